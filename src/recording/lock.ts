import { codeOf, UserError } from "../core/errors.js";
import { fileError, shownPath } from "../core/files.js";

/** A holder renews its lock as long as it lives, and needs it for one small write. */
const ABANDONED_AFTER_MS = 20_000;
const RETRIES = { retries: 400, factor: 1.3, minTimeout: 5, maxTimeout: 100, randomize: true };

const ignore = (): void => {};

/** Keeps two processes from reading, changing and writing the same file at once. It never goes on unlocked. */
export async function withLock<T>(lock: string, act: () => T): Promise<T> {
  const { default: locks } = await import("proper-lockfile");
  // The library would end the process on this signal. Node ignores it, so that a file too large is an error like any other.
  if (!process.listeners("SIGXFSZ").includes(ignore)) process.on("SIGXFSZ", ignore);
  const settings = { lockfilePath: lock, realpath: false, stale: ABANDONED_AFTER_MS, retries: RETRIES };
  const release = await locks.lock(lock, settings).catch((error: unknown) => {
    if (codeOf(error) !== "ELOCKED") throw fileError("write", lock, error);
    const what = `Another process still holds ${shownPath(lock)}, so the snapshot was not written.`;
    throw new UserError({ what, next: "Stop that process, and run again." });
  });
  try {
    return act();
  } finally {
    await release();
  }
}
