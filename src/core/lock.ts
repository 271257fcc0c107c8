import { mkdirSync, rmSync } from "node:fs";
import { codeOf } from "./errors.js";
import { fileError } from "./files.js";

/** The lock covers one small write, so a longer wait means that its holder was killed. */
const PATIENCE_MS = 3000;

/** Keeps two processes from reading, changing and writing the same file at once. */
export function withLock(lock: string, act: () => void): void {
  const deadline = Date.now() + PATIENCE_MS;
  while (Date.now() < deadline) {
    try {
      mkdirSync(lock);
      break;
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw fileError("write", lock, error);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
  }
  try {
    act();
  } finally {
    rmSync(lock, { recursive: true, force: true });
  }
}
