import { basename, join } from "node:path";
import { listJsonFiles, readIfPresent, stateFolder, writeAtomically } from "../core/files.js";
import type { Gateway } from "../providers/gateway.js";
import {
  CACHE_FOLDER,
  type Identity,
  type SnapshotFile,
  type StoredCall,
  snapshotPath,
  tryParseSnapshot,
} from "./file.js";
import { Fingerprinter } from "./fingerprint.js";
import { withLock } from "./lock.js";

/** The cases that exist, whether or not this run selects them. */
export interface Census {
  paths: ReadonlySet<string>;
  has(identity: Identity): boolean;
}

export interface Orphan extends SnapshotFile {
  path: string;
}

/** A project's `.llm-cache/`. */
export class SnapshotStore {
  readonly folder: string;
  readonly fingerprinter: Fingerprinter;
  private scratch: string | undefined;
  private orphanList: Promise<Orphan[]> | undefined;
  private twins: Promise<boolean> | undefined;
  private orphansByKey: Map<string, Orphan[]> | undefined;

  constructor(
    readonly root: string,
    readonly gateway: Gateway,
    private readonly census?: () => Promise<Census>,
  ) {
    this.folder = join(root, CACHE_FOLDER);
    this.fingerprinter = new Fingerprinter(root, gateway.settings.warn);
  }

  fullPath(path: string): string {
    return `${this.folder}/${path}`;
  }

  read(path: string): string | undefined {
    return readIfPresent(this.fullPath(path));
  }

  write(path: string, text: string): void {
    // Parts are written outside the cache, so that a kill leaves nothing there but whole files.
    this.scratch ??= stateFolder(this.root, "tmp");
    writeAtomically(this.fullPath(path), text, this.scratch);
  }

  /** Reads and writes under a lock. `change` gives the new text, or undefined to leave the file as it is. */
  update(path: string, change: (text: string | undefined) => string | undefined): Promise<void> {
    this.scratch ??= stateFolder(this.root, "tmp");
    return withLock(join(this.scratch, `${basename(path)}.lock`), () => {
      const text = change(this.read(path));
      if (text !== undefined) this.write(path, text);
    });
  }

  /** The files that renamed, moved and deleted cases left behind. */
  orphans(): Promise<Orphan[]> {
    this.orphanList ??= this.findOrphans();
    return this.orphanList;
  }

  private async findOrphans(): Promise<Orphan[]> {
    const paths = this.census ? listJsonFiles(this.folder).filter((path) => !path.startsWith("_")) : [];
    const census = paths.length > 0 ? await this.census?.() : undefined;
    if (census === undefined) return [];
    return paths
      .filter((path) => !census.paths.has(path))
      .flatMap((path) => {
        const file = tryParseSnapshot(this.read(path));
        // A copy that someone keeps under another name is theirs.
        const isOurs = file !== undefined && snapshotPath(file.identity).toLowerCase() === path.toLowerCase();
        return isOurs && !census.has(file.identity) ? [{ ...file, path }] : [];
      });
  }

  /** Whether two left-behind files start with the same answer. */
  hasTwinOrphans(): Promise<boolean> {
    this.twins ??= this.orphans().then((orphans) => {
      const firsts = orphans.flatMap(({ calls }) => calls.find(({ kind }) => kind === "answer")?.key ?? []);
      return new Set(firsts).size < firsts.length;
    });
    return this.twins;
  }

  async orphansWith(key: string): Promise<Orphan[]> {
    const orphans = await this.orphans();
    if (this.orphansByKey === undefined) {
      this.orphansByKey = new Map();
      for (const orphan of orphans) {
        for (const each of new Set(orphan.calls.map((call: StoredCall) => call.key))) {
          const holders = this.orphansByKey.get(each) ?? [];
          holders.push(orphan);
          this.orphansByKey.set(each, holders);
        }
      }
    }
    return this.orphansByKey.get(key) ?? [];
  }
}
