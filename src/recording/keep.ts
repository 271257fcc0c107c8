/** What a snapshot file keeps and drops. The manual's "What is written, and when" says the same in words. */
import type { StoredCall } from "./format/file.js";

export interface RunOfCase {
  /** The calls that the run made or replayed, in order. */
  used: StoredCall[];
  /** It ran to its end, and every call that it needed was served. */
  isWhole: boolean;
  /** It replaced a call that the file could have served, or found the file damaged. */
  isRenewal: boolean;
  /** Whether another run may need a call that this one did not make. */
  isNeededElsewhere(call: StoredCall): boolean;
}

/** Each newer call takes the place of the matching older one; those that match none go last. */
export function overlay(older: StoredCall[], newer: StoredCall[]): StoredCall[] {
  const left = [...new Set(newer)];
  const replaced = older.map((call) => {
    const index = left.findIndex(({ key }) => key === call.key);
    return index === -1 ? call : (left.splice(index, 1)[0] ?? call);
  });
  return [...replaced, ...left];
}

/** The file's calls after a run that made a live call, or undefined if the file stays as it is. */
export function callsToKeep(stored: StoredCall[], run: RunOfCase): StoredCall[] | undefined {
  const { used, isWhole, isRenewal, isNeededElsewhere } = run;
  // A re-recording that fails leaves the old one whole: its later calls follow from its earlier replies.
  if (!isWhole && isRenewal) return undefined;
  // A case that is interrupted keeps what it paid for, and drops nothing.
  if (!isWhole) return overlay(stored, used);
  // A case that ran to its end drops the calls that it no longer makes, but none that another run needs.
  const usedKeys = new Set(used.map(({ key }) => key));
  return [...used, ...stored.filter((call) => !usedKeys.has(call.key) && isNeededElsewhere(call))];
}
