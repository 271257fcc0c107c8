import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, UserError } from "../core/errors.js";
import { fileError, shownPath } from "../core/files.js";

/** A holder needs its lock for one small write. */
const ABANDONED_AFTER_MS = 20_000;
const GIVE_UP_AFTER_MS = 40_000;

let locks: typeof import("proper-lockfile") | undefined;

async function loadLocks(): Promise<typeof import("proper-lockfile")> {
  const { default: loaded } = await import("proper-lockfile");
  // The library would end the process on this signal. Node ignores it, so that a file too large is an error like any other.
  if (locks === undefined) process.on("SIGXFSZ", () => {});
  return loaded;
}

/**
 * Keeps two processes from reading, changing and writing the same file at once. It never goes on unlocked. After its
 * first use it acts before it returns, unless it must wait, so a handler of the process's exit can use it too.
 */
export async function withLock<T>(lock: string, act: () => T): Promise<T> {
  locks ??= await loadLocks();
  for (let [pause, waited] = [5, 0]; waited < GIVE_UP_AFTER_MS; waited += pause, pause = Math.min(100, pause * 1.3)) {
    let release: () => void;
    try {
      release = locks.lockSync(lock, { lockfilePath: lock, realpath: false, stale: ABANDONED_AFTER_MS });
    } catch (error) {
      if (codeOf(error) !== "ELOCKED") throw fileError("write", lock, error);
      await sleep(pause * (0.5 + Math.random()));
      continue;
    }
    try {
      return act();
    } finally {
      release();
    }
  }
  const what = `Another process still holds ${shownPath(lock)}, so the snapshot was not written.`;
  throw new UserError({ what, next: "Stop that process, and run again." });
}
