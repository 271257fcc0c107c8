import { spawn } from "node:child_process";
import { messageOf, ProviderError } from "../core/errors.js";
import { LIMITS, megabytes } from "../core/limits.js";
import { Log } from "../core/text.js";
import type { Environment } from "../core/variables.js";
import { supervise } from "./processes.js";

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
    const child = spawn(program, args, { cwd: folder, env, detached: process.platform !== "win32" });
    const stop = supervise(child.pid);
    const log = new Log();
    let output = "";
    const end = (problem?: string): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", interrupt);
      stop();
      if (problem === undefined) resolve(output);
      else reject(signal?.aborted ? signal.reason : new ProviderError({ vendorMessage: `${program} ${problem}` }));
    };
    const interrupt = (): void => end("was interrupted.");
    const timer = setTimeout(() => end(`did not finish within the timeout of ${timeoutMs / 1000} s.`), timeoutMs);
    signal?.addEventListener("abort", interrupt);
    child.stdout.setEncoding("utf8").on("data", (piece: string) => {
      output += piece;
      if (output.length > LIMITS.replyBytes) end(`printed more than ${megabytes(LIMITS.replyBytes)}.`);
    });
    child.stderr.setEncoding("utf8").on("data", log.add);
    child.on("error", (error) => end(`could not be started: ${messageOf(error)}.`));
    child.on("close", (code, killedBy) =>
      end(code === 0 ? undefined : `exited with ${code ?? killedBy}. ${log.tail}`.trim()),
    );
    // A program need not read its input.
    child.stdin.on("error", () => {}).end(input);
  });
}
