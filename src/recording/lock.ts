import { closeSync, openSync, rmSync, statSync, unlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, UserError } from "../core/errors.js";
import { fileError, shownPath, whileHeld } from "../core/files.js";

/** A holder needs its lock for one small write. */
const ABANDONED_AFTER_MS = 20_000;
const GIVE_UP_AFTER_MS = 40_000;

function take(lock: string): boolean {
  try {
    // On Windows, a lock that is being deleted can be neither made nor seen.
    closeSync(whileHeld(() => openSync(lock, "wx")));
    return true;
  } catch (error) {
    if (codeOf(error) !== "EEXIST" && codeOf(error) !== "EISDIR") throw fileError("write", lock, error);
    const since = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    // An earlier release's lock is a folder.
    if (Date.now() - since > ABANDONED_AFTER_MS) rmSync(lock, { force: true, recursive: true });
    return false;
  }
}

/**
 * Keeps two processes from reading, changing and writing the same file at once. It never goes on unlocked. It acts
 * before it returns unless it must wait, so a handler of the process's exit can use it too. proper-lockfile's folders
 * and timers took a tenth of a large recording's time.
 */
export async function withLock<T>(lock: string, act: () => T): Promise<T> {
  for (let [pause, waited] = [5, 0]; !take(lock); waited += pause, pause = Math.min(100, pause * 1.3)) {
    const what = `Another process still holds ${shownPath(lock)}, so the snapshot was not written.`;
    if (waited > GIVE_UP_AFTER_MS) throw new UserError({ what, next: "Stop that process, and run again." });
    await sleep(pause * (0.5 + Math.random()));
  }
  try {
    return act();
  } finally {
    whileHeld(() => unlinkSync(lock));
  }
}
