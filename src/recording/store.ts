import { basename, join } from "node:path";
import { listJsonFiles, readIfPresent, stateFolder, writeAtomically } from "../core/files.js";
import type { Gateway } from "../targets/gateway.js";
import {
  CACHE_FOLDER,
  formatSnapshot,
  type Identity,
  parseSnapshot,
  type SnapshotFile,
  type StoredCall,
  snapshotPath,
  tryParseSnapshot,
} from "./format/file.js";
import { Fingerprinter } from "./format/fingerprint.js";
import { namesIn, type SharedFile, withoutShared } from "./format/shared-parts.js";
import { withLock } from "./lock.js";
import { SharedFolder } from "./shared-folder.js";

/** The cases that exist, whether or not this run selects them. */
export interface CaseIndex {
  paths: ReadonlySet<string>;
  has(identity: Identity): boolean;
}

export interface LeftBehind extends SnapshotFile {
  path: string;
}

/** A project's `.llm-cache/`. */
export class SnapshotStore {
  readonly folder: string;
  readonly fingerprinter: Fingerprinter;
  readonly shared: SharedFolder;
  private readonly released = new Set<string>();
  private scratch: string | undefined;
  private leftBehindList: Promise<LeftBehind[]> | undefined;
  private twins: Promise<boolean> | undefined;
  private leftBehindByKey: Map<string, LeftBehind[]> | undefined;

  constructor(
    readonly root: string,
    readonly gateway: Gateway,
    private readonly caseIndex?: () => Promise<CaseIndex>,
  ) {
    this.folder = join(root, CACHE_FOLDER);
    this.fingerprinter = new Fingerprinter(root, gateway.settings.warn);
    this.shared = new SharedFolder(this.folder, (path, text) => this.write(path, text));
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

  /** Throws if the file is damaged. */
  load(path: string): (SnapshotFile & { version: number }) | undefined {
    const text = this.read(path);
    return text === undefined ? undefined : parseSnapshot(text, this.fullPath(path), this.shared.read);
  }

  tryLoad(path: string): SnapshotFile | undefined {
    return tryParseSnapshot(this.read(path), this.shared.read);
  }

  /** Reads and writes under a lock. `change` gives the new file, or undefined to leave it as it is. */
  update(
    path: string,
    change: (stored: SnapshotFile | undefined, text: string | undefined) => SnapshotFile | undefined,
  ): Promise<void> {
    this.scratch ??= stateFolder(this.root, "tmp");
    return withLock(join(this.scratch, `${basename(path)}.lock`), () => {
      const before = this.read(path);
      const file = change(tryParseSnapshot(before, this.shared.read), before);
      if (file === undefined) return;
      const parts: SharedFile[] = [];
      const calls = file.calls.map((call) => withoutShared(call, (part) => parts.push(part)));
      const text = formatSnapshot({ ...file, calls });
      // Before, so that a kill leaves no reference without its part; after, in case of another process's sweep.
      parts.forEach(this.shared.keep);
      this.write(path, text);
      parts.forEach(this.shared.keep);
      for (const name of namesIn(before)) if (!text.includes(name)) this.released.add(name);
    });
  }

  /** Removes the shared files that this process has stopped referring to, unless another snapshot still does. */
  tidy(): void {
    this.shared.sweep(this.released);
    this.released.clear();
  }

  async close(): Promise<void> {
    await this.gateway.close();
    this.tidy();
  }

  /** The files that renamed, moved and deleted cases left behind. */
  leftBehind(): Promise<LeftBehind[]> {
    this.leftBehindList ??= this.findLeftBehind();
    return this.leftBehindList;
  }

  private async findLeftBehind(): Promise<LeftBehind[]> {
    const paths = this.caseIndex ? listJsonFiles(this.folder).filter((path) => !path.startsWith("_")) : [];
    const caseIndex = paths.length > 0 ? await this.caseIndex?.() : undefined;
    if (caseIndex === undefined) return [];
    return paths
      .filter((path) => !caseIndex.paths.has(path))
      .flatMap((path) => {
        const file = this.tryLoad(path);
        // A copy that someone keeps under another name is theirs.
        const isOurs = file !== undefined && snapshotPath(file.identity).toLowerCase() === path.toLowerCase();
        return isOurs && !caseIndex.has(file.identity) ? [{ ...file, path }] : [];
      });
  }

  /** Whether two left-behind files start with the same answer. */
  hasTwinsLeftBehind(): Promise<boolean> {
    this.twins ??= this.leftBehind().then((leftBehind) => {
      const firsts = leftBehind.flatMap(({ calls }) => calls.find(({ kind }) => kind === "answer")?.key ?? []);
      return new Set(firsts).size < firsts.length;
    });
    return this.twins;
  }

  async leftBehindWith(key: string): Promise<LeftBehind[]> {
    const leftBehind = await this.leftBehind();
    if (this.leftBehindByKey === undefined) {
      this.leftBehindByKey = new Map();
      for (const left of leftBehind) {
        for (const each of new Set(left.calls.map((call: StoredCall) => call.key))) {
          const holders = this.leftBehindByKey.get(each) ?? [];
          holders.push(left);
          this.leftBehindByKey.set(each, holders);
        }
      }
    }
    return this.leftBehindByKey.get(key) ?? [];
  }
}
