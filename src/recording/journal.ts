/**
 * `.llmtest/paid/`: the calls of a `record --force --batch` that has not ended. A snapshot cannot tell the next run that
 * its calls are new already, and a re-recording is not written at all until its case is whole.
 */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { readIfPresent, stateFolder, writeAtomically } from "../core/files.js";
import type { Call } from "./call.js";
import {
  formatSnapshot,
  type Identity,
  type SnapshotFile,
  type StoredCall,
  snapshotPath,
  tryParseSnapshot,
} from "./format/file.js";
import type { Fingerprinter } from "./format/fingerprint.js";
import { joined } from "./keep.js";

export class Journal {
  private readonly folder: string;
  /** What earlier runs noted, by path. */
  private readonly earlier = new Map<string, StoredCall[]>();

  constructor(private readonly fingerprinter: Fingerprinter) {
    this.folder = join(fingerprinter.root, ".llmtest", "paid");
  }

  private callsOf(identity: Identity): StoredCall[] {
    const path = snapshotPath(identity);
    const calls = this.earlier.get(path) ?? tryParseSnapshot(readIfPresent(join(this.folder, path)))?.calls ?? [];
    this.earlier.set(path, calls);
    return calls;
  }

  find<T>(identity: Identity, { key, fingerprint }: Call<T>, nth: number): StoredCall | undefined {
    return this.callsOf(identity).filter(
      (call) => call.key === key && this.fingerprinter.differences(call.fingerprint, fingerprint).length === 0,
    )[nth];
  }

  write({ identity, calls }: SnapshotFile): void {
    const text = formatSnapshot({ identity, calls: joined(calls, this.callsOf(identity)) });
    writeAtomically(join(stateFolder(this.fingerprinter.root, "paid"), snapshotPath(identity)), text);
  }

  /** Forgets the cases with these paths, or all. */
  forget(paths: Iterable<string> = ["."]): void {
    for (const path of paths) rmSync(join(this.folder, path), { force: true, recursive: true });
  }
}
