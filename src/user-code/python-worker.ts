/** One Python process, started at the first request, and again after one that had to be stopped. */
import { Socket } from "node:net";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { tooSlow } from "../core/deadline.js";
import { messageOf, UserError } from "../core/errors.js";
import { asObject, type Json, parseJson, stringifyJson } from "../core/json.js";
import { startProgram } from "./processes.js";

/** Python itself failed, not the function: no model may be given this as a tool's result. */
export class WorkerError extends UserError {}

interface Pending {
  line: string;
  what: string;
  ms: number;
  /** Set once it has started: waiting for another call does not count against its time. */
  timer?: NodeJS.Timeout;
  resolve(result: Json): void;
  reject(error: Error): void;
}

interface Running {
  send(line: string): void;
  /** An idle worker must not keep llmtest from ending. */
  hold(isHeld: boolean): void;
  stop(): void;
}

export class PythonWorker {
  private readonly pending = new Map<number, Pending>();
  private running: Running | undefined;
  private requests = 0;

  constructor(
    private readonly command: string[],
    private readonly root: string,
    private readonly masked: (text: string) => string,
  ) {}

  private start(): Running {
    const [program = "", ...args] = this.command;
    // The build puts it beside the bundle.
    const script = fileURLToPath(new URL("./python/user-code/worker.py", import.meta.url));
    // Without a fixed seed, a set that is written into a prompt has another order in each run.
    const env = {
      PYTHONHASHSEED: "0",
      ...process.env,
      PYTHONDONTWRITEBYTECODE: "1",
      PYTHONUNBUFFERED: "1",
      PYTHONUTF8: "1",
    };
    const { child, stop } = startProgram(program, [...args, script], { cwd: this.root, env, stderr: "inherit" });
    const handles = [child, ...[child.stdin, child.stdout].filter((pipe) => pipe instanceof Socket)];
    const running: Running = {
      send: (line) => void child.stdin.write(line),
      hold(isHeld) {
        for (const handle of handles) handle[isHeld ? "ref" : "unref"]();
      },
      stop,
    };
    const lose = (what: string): void => {
      const next = "Check that it runs, or name another with python: in the config.";
      if (this.running === running) this.restart(new WorkerError({ what: `${program} ${what}.`, next }));
    };
    child.stdin.on("error", () => {});
    child.on("error", (error) => lose(`could not be started: ${messageOf(error)}`));
    child.on("close", (code, signal) => lose(`ended with ${code ?? signal}`));
    createInterface({ input: child.stdout }).on("line", (line) => this.running === running && this.receive(line));
    return running;
  }

  private settle(id: number): Pending | undefined {
    const call = this.pending.get(id);
    this.pending.delete(id);
    clearTimeout(call?.timer);
    this.running?.hold(this.pending.size > 0);
    return call;
  }

  private receive(line: string): void {
    const { id, started, result = null, error, log, unwritable } = asObject(parseJson(line));
    const call = this.pending.get(Number(id));
    if (call === undefined) return;
    if (typeof log === "string") process.stderr.write(`${this.masked(log)}\n`);
    if (started) call.timer = setTimeout(() => this.giveUp(Number(id)), call.ms);
    else if (typeof error === "string") this.settle(Number(id))?.reject(new Error(error));
    else if (typeof unwritable === "string")
      this.settle(Number(id))?.reject(
        new WorkerError({ what: `${call.what}: ${unwritable}`, next: "Return text, numbers, lists and dicts." }),
      );
    else this.settle(Number(id))?.resolve(result);
  }

  /** Nothing short of ending the process stops a function that loops. */
  private giveUp(id: number): void {
    const call = this.settle(id);
    call?.reject(tooSlow(call.what, call.ms));
    this.restart(
      new WorkerError({ what: `Python was stopped, because of ${call?.what}.`, next: "Fix that call first." }),
      true,
    );
  }

  /** Calls that have not started go to the next process, unless this one ended before it started any. */
  private restart(error: UserError, hasWorked = [...this.pending.values()].some(({ timer }) => timer)): void {
    this.running?.stop();
    this.running = undefined;
    for (const [id, { timer }] of this.pending) if (timer || !hasWorked) this.settle(id)?.reject(error);
    for (const { line } of this.pending.values()) this.send(line);
  }

  private send(line: string): void {
    this.running ??= this.start();
    this.running.hold(true);
    this.running.send(line);
  }

  request(message: object, what: string, ms: number): Promise<Json> {
    const id = ++this.requests;
    const line = `${stringifyJson({ id, ...message })}\n`;
    return new Promise((resolve, reject) => {
      this.pending.set(id, { line, what, ms, resolve, reject });
      this.send(line);
    });
  }

  stop(): void {
    this.restart(new WorkerError({ what: "Python was stopped.", next: "Run again." }), false);
  }
}
