import { accessSync, constants, existsSync, readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileError, listJsonFiles, readIfPresent, stateFolder, writeAtomically } from "../core/files.js";
import type { Masker } from "../core/mask.js";
import type { CallEvent } from "../core/model.js";
import { remembered } from "../core/remembered.js";
import {
  belongsAt,
  CACHE_FOLDER,
  formatSnapshot,
  type Identity,
  parseSnapshot,
  type SnapshotFile,
  type StoredCall,
  suiteFolder,
  tryParseSnapshot,
} from "./format/file.js";
import { Fingerprinter } from "./format/fingerprint.js";
import { namesIn, withoutShared, withShared } from "./format/shared-parts.js";
import { withLock } from "./lock.js";
import { listSnapshots, removeFromCache, SharedFolder } from "./shared-folder.js";

/** The cases that exist, whether or not this run selects them. */
export interface CaseIndex {
  paths: ReadonlySet<string>;
  has(identity: Identity): boolean;
}

export interface CacheSettings {
  root: string;
  masker: Masker;
  warn(message: string): void;
  observe?: (event: CallEvent) => void;
  /** Without it, no file counts as left behind. */
  caseIndex?: () => Promise<CaseIndex>;
}

/** As on disk: its calls refer to shared parts. */
export interface StoredFile extends SnapshotFile {
  path: string;
  /** Its case was renamed, moved or deleted. */
  isLeftBehind?: boolean;
  /** It refers to a shared part that is not there. */
  lacksParts?: boolean;
}

export interface PaidCall {
  maker: Identity;
  path: string;
  /** Undefined if it fails. */
  call: Promise<StoredCall | undefined>;
}

/** A suite's replies may not fit in memory, so a file is read again if it has been let go. */
interface Indexed extends Pick<StoredFile, "path" | "identity" | "isLeftBehind"> {
  file: WeakRef<StoredFile>;
}

/** The files of a project's `.llm-cache/`. */
export class Store {
  readonly folder: string;
  readonly fingerprinter: Fingerprinter;
  readonly shared: SharedFolder;
  /** The calls that this process has started to pay for, by `slotOf`. Null once a call is in its file. */
  readonly paidFor = new Map<string, PaidCall | null>();
  private readonly released = new Set<string>();
  private readonly writable = new Map<string, Promise<void>>();
  private scratchFolder: string | undefined;
  private leftBehindFiles: Promise<StoredFile[]> | undefined;
  /** The files that may lend, which are read at the first miss and then kept up to date. */
  private readonly byPath = new Map<string, Indexed>();
  private readonly byKey = new Map<string, Indexed[]>();
  private readonly indexedFolders = new Set<string>();

  constructor(readonly settings: CacheSettings) {
    this.folder = join(settings.root, CACHE_FOLDER);
    this.fingerprinter = new Fingerprinter(settings.root, settings.warn);
    this.shared = new SharedFolder(this.folder, (path, text) => this.write(path, text));
  }

  /** Files are written here first, so that a kill leaves nothing in the cache but whole ones. */
  private get scratch(): string {
    this.scratchFolder ??= stateFolder(this.settings.root, "tmp");
    return this.scratchFolder;
  }

  fullPath(path: string): string {
    return `${this.folder}/${path}`;
  }

  read(path: string): string | undefined {
    return readIfPresent(this.fullPath(path));
  }

  write(path: string, text: string): void {
    writeAtomically(this.fullPath(path), text, this.scratch);
  }

  remove(path: string): void {
    for (const name of namesIn(this.read(path))) this.released.add(name);
    removeFromCache(this.folder, path);
    this.index(path, undefined);
  }

  /** Every file that holds calls, whoever recorded it. */
  list(): string[] {
    return listSnapshots(this.folder);
  }

  /** Throws if the file is damaged. */
  load(path: string): (StoredFile & { version: number }) | undefined {
    const text = this.read(path);
    if (text === undefined) return undefined;
    const { version, identity, input, calls } = parseSnapshot(text, this.fullPath(path));
    return { version, identity, input, calls, path, lacksParts: namesIn(text).some(this.shared.isAbsent) };
  }

  tryLoad(path: string): StoredFile | undefined {
    try {
      return this.load(path);
    } catch {
      return undefined;
    }
  }

  /** The calls with their shared parts filled in, as people and comparisons need them. */
  whole(calls: StoredCall[] = []): StoredCall[] {
    return calls.map((call) => withShared(call, this.shared.read));
  }

  /** The other way round. `templates` may have made the call's long texts. */
  cut(call: StoredCall, templates?: readonly string[]): StoredCall {
    return withoutShared(call, this.shared.remember, templates?.map(this.settings.masker.text));
  }

  /** A call is not paid for where it could not be stored. */
  requireWritable(folder = "."): Promise<void> {
    return remembered(this.writable, folder, () =>
      withLock(join(this.scratch, `${process.pid}.lock`), () => {
        let nearest = join(this.folder, folder);
        while (!existsSync(nearest)) nearest = dirname(nearest);
        try {
          accessSync(`${nearest}/.`, constants.W_OK);
        } catch (error) {
          throw fileError("write", join(this.folder, folder), error);
        }
      }),
    );
  }

  /** Reads and writes under a lock. `change` gives the new file, or undefined to leave it as it is. */
  update(
    path: string,
    change: (stored: SnapshotFile | undefined, text: string | undefined) => SnapshotFile | undefined,
    templates?: readonly string[],
  ): Promise<void> {
    return withLock(join(this.scratch, `${basename(path)}.lock`), () => {
      const before = this.read(path);
      const changed = change(tryParseSnapshot(before), before);
      if (changed === undefined) return;
      const calls = changed.calls.map((call) => this.cut(call, templates));
      const file = { identity: changed.identity, input: changed.input, calls, path };
      const text = formatSnapshot(file);
      if (text === before) return;
      const names = namesIn(text);
      // Before, so that a kill leaves no reference without its part; after, in case of another process's sweep.
      for (const name of names) this.shared.keep(name);
      this.write(path, text);
      for (const name of names) this.shared.keep(name);
      for (const name of namesIn(before)) if (!names.includes(name)) this.released.add(name);
      if (this.indexedFolders.has(dirname(path))) this.index(path, file);
    });
  }

  /** Removes the shared files that this process has stopped referring to, unless another snapshot still does. */
  tidy(): void {
    this.shared.sweep(this.released);
    this.released.clear();
  }

  private index(path: string, file: StoredFile | undefined): void {
    this.byPath.delete(path);
    if (file === undefined) return;
    const entry = { path, identity: file.identity, isLeftBehind: file.isLeftBehind, file: new WeakRef(file) };
    this.byPath.set(path, entry);
    for (const key of new Set(file.calls.map((call) => call.key))) remembered(this.byKey, key, () => []).push(entry);
  }

  private fileOf(entry: Indexed): StoredFile | undefined {
    const file = entry.file.deref() ?? this.tryLoad(entry.path);
    if (file) entry.file = new WeakRef(file);
    return file;
  }

  /** The files that renamed, moved and deleted cases left behind. */
  leftBehind(): Promise<StoredFile[]> {
    this.leftBehindFiles ??= this.findLeftBehind();
    return this.leftBehindFiles;
  }

  private async findLeftBehind(): Promise<StoredFile[]> {
    const paths = this.settings.caseIndex ? listJsonFiles(this.folder).filter((path) => !path.startsWith("_")) : [];
    const caseIndex = paths.length > 0 ? await this.settings.caseIndex?.() : undefined;
    return paths.flatMap((path) => {
      const file = caseIndex?.paths.has(path) ? undefined : this.tryLoad(path);
      if (file === undefined || !belongsAt(file, path) || caseIndex?.has(file.identity)) return [];
      file.isLeftBehind = true;
      this.index(path, file);
      return [file];
    });
  }

  /** The files in a suite's folder, which a suite of a similar name may share. */
  filesIn(folder: string): StoredFile[] {
    let names: string[];
    try {
      names = readdirSync(this.fullPath(folder)).filter((name) => name.endsWith(".json"));
    } catch {
      return [];
    }
    return names.sort().flatMap((name) => {
      const file = this.byPath.get(`${folder}/${name}`)?.file.deref() ?? this.tryLoad(`${folder}/${name}`);
      return file && belongsAt(file, file.path) ? [file] : [];
    });
  }

  /** The files that hold a key: those of the asker's suite, and those that any case left behind. */
  async filesWith(key: string, asker: Identity, folder: string = suiteFolder(asker)): Promise<StoredFile[]> {
    await this.leftBehind();
    if (!this.indexedFolders.has(folder)) for (const file of this.filesIn(folder)) this.index(file.path, file);
    this.indexedFolders.add(folder);
    const isOfSuite = ({ suite, owner }: Identity): boolean => suite === asker.suite && owner === asker.owner;
    return (this.byKey.get(key) ?? [])
      .filter((entry) => this.byPath.get(entry.path) === entry && (entry.isLeftBehind || isOfSuite(entry.identity)))
      .flatMap((entry) => this.fileOf(entry) ?? []);
  }
}
