import { PassThrough } from "node:stream";
import type { TextStream } from "./types.js";

/** Turns a call that reports its text piece by piece into something to loop over. */
export function textStream<T>(call: (onText: (piece: string) => void) => Promise<T>): TextStream<T> {
  const pieces = new PassThrough({ objectMode: true });
  const result = call((piece) => pieces.destroyed || pieces.write(piece));
  const end = (): unknown => pieces.end();
  result.then(end, end);
  return {
    result,
    async *[Symbol.asyncIterator]() {
      yield* pieces;
      await result;
    },
  };
}
