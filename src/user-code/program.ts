import { isUtf8 } from "node:buffer";
import { messageOf, ProviderError } from "../core/errors.js";
import { LIMITS, megabytes } from "../core/limits.js";
import { Log } from "../core/text.js";
import type { Environment } from "../core/variables.js";
import { startProgram } from "./processes.js";

export interface ProgramRun {
  command: string[];
  folder: string;
  env: Environment;
  timeoutMs: number;
  input: string;
  signal: AbortSignal | undefined;
}

/** Runs a program through no shell, and gives what it printed. */
export function runProgram({ command, folder, env, timeoutMs, input, signal }: ProgramRun): Promise<string> {
  const [program = "", ...args] = command;
  return new Promise((resolve, reject) => {
    const { child, stop } = startProgram(program, args, { cwd: folder, env });
    const log = new Log();
    const output: Buffer[] = [];
    let bytes = 0;
    const end = (problem?: string): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", interrupt);
      stop();
      if (problem === undefined) resolve(Buffer.concat(output).toString());
      else reject(signal?.aborted ? signal.reason : new ProviderError({ vendorMessage: `${program} ${problem}` }));
    };
    const interrupt = (): void => end("was interrupted.");
    const timer = setTimeout(() => end(`did not finish within the timeout of ${timeoutMs / 1000} s.`), timeoutMs);
    signal?.addEventListener("abort", interrupt);
    child.stdout.on("data", (piece: Buffer) => {
      output.push(piece);
      bytes += piece.length;
      if (bytes > LIMITS.replyBytes) end(`printed more than ${megabytes(LIMITS.replyBytes)}.`);
    });
    child.stderr?.setEncoding("utf8").on("data", log.add);
    child.on("error", (error) => end(`could not be started: ${messageOf(error)}.`));
    child.on("close", (code, killedBy) => {
      if (code !== 0) end(`exited with ${code ?? killedBy}. ${log.tail}`.trim());
      else end(isUtf8(Buffer.concat(output)) ? undefined : "printed text that is not UTF-8. Have it print UTF-8.");
    });
    // A program need not read its input.
    child.stdin.on("error", () => {}).end(input);
  });
}
