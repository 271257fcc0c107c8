/** The recording core. No file outside this folder imports anything but this one. It knows no target and no network. */
import { Cassette, type Purpose } from "./cassette.js";
import type { Identity } from "./format/file.js";
import { Store } from "./store.js";

export * from "./apart.js";
export { ByPosition } from "./by-position.js";
export type { Call } from "./call.js";
export type { Cassette, Ending, Purpose } from "./cassette.js";
export { DryRun, type DueCall } from "./dry-run.js";
export { describeAfter, type EarlierAnswer } from "./format/continuation.js";
export * from "./format/file.js";
export * from "./format/fingerprint.js";
export * from "./format/key.js";
export * from "./format/readable.js";
export { readShared, SHARED_FOLDER, type SharedReader, withShared } from "./format/shared-parts.js";
export { SHORTEST_SHARED_TEMPLATE } from "./format/template.js";
export { Journal } from "./journal.js";
export {
  afterMerging,
  callsInUse,
  givenUpNote,
  isOfReject,
  joined,
  type Keeps,
  neededByPlainRun,
  openingOf,
  sampleOf,
} from "./keep.js";
export * from "./mode.js";
export { recordedSuitesBeside } from "./recorded-suites.js";
export { isSnapshotPath } from "./shared-folder.js";
export { firstUnclaimed } from "./sources.js";
export type { CaseIndex, StoredFile } from "./store.js";
export * from "./tally.js";

/** For programs that ran to their end and passed. All gain what they borrowed before any drops a call. */
export async function dropUnusedCalls(all: Cassette[], dropping: Cassette[][]): Promise<void> {
  for (const cassette of all) if (cassette.isUntidy) await cassette.keepBorrowed({ isFinished: true });
  for (const [first, ...sharers] of dropping) await first?.dropUnused(sharers);
  for (const cache of new Set(dropping.flat().map((each) => each.cache))) cache.tidy();
}

/** A project's `.llm-cache/`. */
export class Cache extends Store {
  cassette(identity: Identity, purpose: Purpose): Cassette {
    return new Cassette(this, identity, purpose);
  }
}
