/** Starts users' programs alike on every system, and sees that none outlives llmtest. */
import { type ChildProcess, type ChildProcessByStdio, type SpawnOptions, spawn, spawnSync } from "node:child_process";
import type { Readable, Writable } from "node:stream";
import crossSpawn from "cross-spawn";
import { UserError } from "../core/errors.js";
import type { Environment } from "../core/variables.js";

export const IS_WINDOWS = process.platform === "win32";

const running = new Set<number>();

/** `npx` and shells would leave their own children behind, so those go too. */
function killTree(pid: number): void {
  if (IS_WINDOWS) spawnSync("taskkill", ["/pid", String(pid), "/t", "/f"], { stdio: "ignore", windowsHide: true });
  for (const target of [-pid, pid]) {
    try {
      process.kill(target, "SIGKILL");
    } catch {
      // It has ended already, or leads no group.
    }
  }
}

function killAll(): void {
  for (const pid of running) killTree(pid);
}

export interface Supervision {
  /** Ends it now, with all that it has started. */
  stop(): void;
  /** Leaves alone whatever it has started. */
  release(): void;
}

export function supervise(child: ChildProcess): Supervision {
  const { pid = Number.NaN } = child;
  function release(): void {
    running.delete(pid);
    if (running.size === 0) process.off("exit", killAll);
  }
  if (child.pid !== undefined) {
    if (running.size === 0) process.on("exit", killAll);
    running.add(pid);
  }
  // Windows has no group that outlives its leader, and soon gives the number to another process.
  if (IS_WINDOWS) child.on("exit", release);
  return {
    release,
    stop() {
      if (running.has(pid)) killTree(pid);
      release();
    },
  };
}

/** On Windows, `npm`, `gcloud` and the like are .cmd files, which Node's own `spawn` cannot start. */
export const spawnAnywhere = (program: string, args: string[], options: SpawnOptions): ChildProcess =>
  (IS_WINDOWS ? crossSpawn : spawn)(program, args, options);

type Piped = ChildProcessByStdio<Writable, Readable, Readable | null>;

const hasPipes = (child: ChildProcess): child is Piped => Boolean(child.stdin && child.stdout);

/** With pipes, through no shell, and in a group of its own, which Ctrl-C does not reach. */
export function startProgram(
  program: string,
  args: string[],
  { cwd, env, stderr = "pipe" }: { cwd: string; env: Environment; stderr?: "pipe" | "inherit" },
): { child: Piped; stop(): void } {
  // Before 3.15, Python on Windows takes a pipe to be in the system's code page.
  const child = spawnAnywhere(program, args, {
    cwd,
    env: { PYTHONUTF8: "1", ...env },
    stdio: ["pipe", "pipe", stderr],
    detached: !IS_WINDOWS,
    windowsHide: true,
  });
  if (!hasPipes(child))
    throw new UserError({ what: `Cannot start ${program}: too many files are open.`, next: "Lower --concurrency." });
  return { child, stop: supervise(child).stop };
}
