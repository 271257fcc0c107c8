import { closeSync, lstatSync, mkdirSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileError, temporaryName, whileHeld } from "../core/files.js";
import type { Environment } from "../core/variables.js";

export interface ReporterContext {
  root: string;
  env: Environment;
  /** Whether it writes to a terminal. */
  isTerminal: boolean;
  /** Whether the report for people holds each case's conversation. */
  isVerbose?: boolean;
}

/** Where a reporter writes. Reports are streamed, because a large run's would not fit in one string. */
export interface Sink {
  write(text: string): void;
  /** Throws if anything could not be written. */
  close(): void;
}

/** Small enough that the joined text stays among the short-lived objects, which are cheap to collect. */
const BUFFER = 32 * 1024;

function buffered(flush: (text: string) => void, finish: () => void, size: number): Sink {
  let pending = "";
  const drain = (): void => {
    if (pending) flush(pending);
    pending = "";
  };
  return {
    write(text) {
      pending += text;
      if (pending.length >= size) drain();
    },
    close() {
      drain();
      finish();
    },
  };
}

/** `isEager` is for what a person follows as it happens. */
export const streamSink = (stream: { write(text: string): unknown }, isEager = false): Sink =>
  buffered(
    (text) => stream.write(text),
    () => {},
    isEager ? 0 : BUFFER,
  );

/** The file appears whole or not at all. It is opened at once, so that a bad path is found before any call is paid for. */
export function fileSink(path: string): Sink {
  let target = path;
  let descriptor: number;
  let failure: unknown;
  try {
    mkdirSync(dirname(path), { recursive: true });
    // A device, a pipe or a link, such as /dev/stdout, must be written to rather than replaced.
    if (lstatSync(path, { throwIfNoEntry: false })?.isFile() ?? true) target = join(dirname(path), temporaryName());
    descriptor = openSync(target, "w");
  } catch (error) {
    throw fileError("write", path, error);
  }
  const discard = (): void => {
    if (target !== path) rmSync(target, { force: true });
  };
  process.on("exit", discard);
  const attempt = (act: () => void): void => {
    try {
      if (failure === undefined) act();
    } catch (error) {
      failure = error;
    }
  };
  return buffered(
    (text) => attempt(() => writeFileSync(descriptor, text)),
    () => {
      closeSync(descriptor);
      if (target !== path) attempt(() => whileHeld(() => renameSync(target, path)));
      process.off("exit", discard);
      if (failure === undefined) return;
      discard();
      throw fileError("write", path, failure);
    },
    BUFFER,
  );
}
