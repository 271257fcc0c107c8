/** One conversation's files, in memory. Nothing here touches the disk, so no path can lead to it. */
import { posix } from "node:path";
import { lineDiff } from "../../core/diff.js";
import { type FileChange, ToolError, type WorkspaceState } from "../source.js";
import type { Content, Files } from "./folder.js";
import { ROOT, SAYS } from "./wording.js";

const isUnder = (folder: string, path: string): boolean => path === folder || path.startsWith(`${folder}/`);

export class Workspace implements WorkspaceState {
  readonly unknownCommands = new Set<string>();
  private readonly written = new Map<string, string>();

  /** `folders` are by their made-up paths. Only the one at ROOT can be written to, and relative paths start at the first. */
  constructor(private readonly folders: ReadonlyMap<string, Files>) {}

  get isWritable(): boolean {
    return this.folders.has(ROOT);
  }

  private original(path: string): Content | undefined {
    for (const [top, files] of this.folders) if (isUnder(top, path)) return files.get(path.slice(top.length + 1));
    return undefined;
  }

  isFile(path: string): boolean {
    return this.written.has(path) || this.original(path) !== undefined;
  }

  /** Sorted by code unit, which no locale changes. */
  filesUnder(folder: string): string[] {
    const originals = [...this.folders].flatMap(([top, files]) => [...files.keys()].map((path) => `${top}/${path}`));
    return [...new Set([...originals, ...this.written.keys()])].filter((path) => isUnder(folder, path)).sort();
  }

  private candidates(given: string): string[] {
    const path = given.normalize("NFC").replaceAll("\\", "/");
    const tops = [...this.folders.keys()];
    const all = tops.map((top) => posix.resolve(top, path));
    if (!tops.some((top) => isUnder(top, all[0] ?? ""))) throw new ToolError(SAYS.outside(given));
    return all;
  }

  /** A skill names its own files by relative paths, so those are looked for there too. */
  find(given: string): string {
    const all = this.candidates(given);
    const found = all.find((path) => this.isFile(path) || this.folders.has(path) || this.filesUnder(path).length > 0);
    if (found === undefined) throw new ToolError(SAYS.absent(all[0] ?? given));
    return found;
  }

  target(given: string): string {
    const [path = ""] = this.candidates(given);
    if (!isUnder(ROOT, path)) throw new ToolError(SAYS.readOnly(path));
    return path;
  }

  textOf(path: string): string | undefined {
    return this.written.get(path) ?? this.original(path)?.();
  }

  read(path: string): string {
    if (!this.isFile(path))
      throw new ToolError(
        this.folders.has(path) || this.filesUnder(path).length > 0 ? SAYS.isFolder(path) : SAYS.absent(path),
      );
    const text = this.textOf(path);
    if (text === undefined) throw new ToolError(SAYS.notText(path));
    return text;
  }

  write(path: string, text: string): void {
    if (path === ROOT || (!this.isFile(path) && this.filesUnder(path).length > 0))
      throw new ToolError(SAYS.isFolder(path));
    for (let above = posix.dirname(path); above !== ROOT; above = posix.dirname(above))
      if (this.isFile(above)) throw new ToolError(SAYS.isFile(above));
    this.written.set(path, text.replace(/\r\n?/g, "\n"));
  }

  /** A file that was written as it had been is no change. */
  get changes(): FileChange[] {
    return [...this.written.keys()].sort().flatMap((full): FileChange[] => {
      const original = this.original(full);
      const [before, after] = [original?.(), this.written.get(full) ?? ""];
      if (before === after) return [];
      const ends = [before ?? "", after].every((text) => text === "" || text.endsWith("\n"));
      const shown = (text = ""): string => (ends ? text.replace(/\n$/, "") : text);
      const diff = lineDiff(shown(before), shown(after), 3);
      return [{ path: full.slice(ROOT.length + 1), kind: original ? "changed" : "added", diff }];
    });
  }
}
