import { existsSync, readdirSync, rmdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileError, listJsonFiles, readIfPresent } from "../core/files.js";
import type { Json } from "../core/json.js";
import { remembered } from "../core/remembered.js";
import {
  isSharedName,
  namesIn,
  readShared,
  SHARED_FOLDER,
  type SharedFile,
  sharedText,
} from "./format/shared-parts.js";

/** Removes a file of the cache, and the folders that this leaves empty. */
export function removeFromCache(cache: string, path: string): void {
  try {
    rmSync(join(cache, path), { force: true });
  } catch (error) {
    if (existsSync(join(cache, path))) throw fileError("write", join(cache, path), error);
  }
  try {
    for (let folder = dirname(path); folder !== "."; folder = dirname(folder)) rmdirSync(join(cache, folder));
  } catch {
    // The folder still holds a file. Listing it to find that out would make a large prune quadratic.
  }
}

export const isSnapshotPath = (path: string): boolean =>
  !path.startsWith(`${SHARED_FOLDER}/`) && !path.startsWith("_embeddings/");

/** Every file that holds calls, whoever recorded it. */
export const listSnapshots = (cache: string): string[] => listJsonFiles(cache).filter(isSnapshotPath);

const pathOf = (name: string): string => `${SHARED_FOLDER}/${name}`;

/** `.llm-cache/_shared/`. */
export class SharedFolder {
  /** The parts that a replayed call refers to, and that are not there. */
  readonly absent = new Set<string>();
  private readonly values = new Map<string, Json | undefined>();
  /** The parts that this process has cut out of calls, whether or not they are written yet. */
  private readonly texts = new Map<string, string>();
  private readonly written = new Set<string>();

  constructor(
    private readonly cache: string,
    private readonly write: (path: string, text: string) => void,
  ) {}

  private textOf(name: string): string | undefined {
    return readIfPresent(join(this.cache, pathOf(name)));
  }

  private onDisk(name: string): Json | undefined {
    return remembered(this.values, name, () => readShared(name, this.textOf(name)));
  }

  readonly isAbsent = (name: string): boolean => this.onDisk(name) === undefined;

  readonly read = (name: string): Json | undefined => this.onDisk(name) ?? readShared(name, this.texts.get(name));

  readonly remember = ({ name, text }: SharedFile): void => void this.texts.set(name, text);

  /** Writes a part unless it is there. Another process may remove one at any time, so each call looks again. */
  readonly keep = (name: string, text: string | undefined = this.texts.get(name)): void => {
    if (this.written.has(name) && existsSync(join(this.cache, pathOf(name)))) return;
    if (readShared(name, this.textOf(name)) === undefined) {
      const known = this.values.get(name);
      const whole = text ?? (known === undefined ? undefined : sharedText(name, known));
      if (whole === undefined) return;
      this.write(pathOf(name), whole);
    }
    this.written.add(name);
  };

  /** Writes a part that was found elsewhere. False if it was not. */
  restore(name: string, value: Json | undefined): boolean {
    if (value !== undefined) this.keep(name, sharedText(name, value));
    return value !== undefined;
  }

  /** The parts that a snapshot refers to, and that are not there. */
  lacking(): string[] {
    const names = listSnapshots(this.cache).flatMap((path) => namesIn(readIfPresent(join(this.cache, path))));
    return [...new Set(names)].filter((name) => readShared(name, this.textOf(name)) === undefined);
  }

  names(): string[] {
    const folder = join(this.cache, SHARED_FOLDER);
    const paths = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: "utf8" }) : [];
    return paths.map((path) => path.replaceAll("\\", "/")).filter(isSharedName);
  }

  /** Those of `names` that no snapshot refers to. */
  unused(names: Iterable<string> = this.names()): string[] {
    const left = new Set(names);
    for (const path of left.size > 0 ? listSnapshots(this.cache) : []) {
      for (const name of namesIn(readIfPresent(join(this.cache, path)))) left.delete(name);
      if (left.size === 0) break;
    }
    return [...left];
  }

  /**
   * Needs no lock. A writer looks for its parts again after it has written its snapshot, and this looks for references
   * again after it has removed a part, so one of the two puts back a part that came into use meanwhile.
   */
  sweep(names?: Iterable<string>): void {
    const removed = this.unused(names).map((name) => ({ name, text: this.textOf(name) }));
    for (const { name } of removed) removeFromCache(this.cache, pathOf(name));
    const stillUnused = new Set(this.unused(removed.map(({ name }) => name)));
    for (const { name, text } of removed) if (text !== undefined && !stillUnused.has(name)) this.keep(name, text);
  }
}
