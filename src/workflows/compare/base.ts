import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { UserError } from "../../core/errors.js";
import type { Change, RunOutcome } from "../../runner/results.js";
import { CACHE_FOLDER, type SnapshotFile, tryParseSnapshot } from "../../snapshots/file.js";
import type { SnapshotStore } from "../../snapshots/store.js";
import { changeBetween } from "./change.js";

/** The snapshots as they were at a git ref. */
export class Base {
  /** Each file's blob, by its path in the cache folder. */
  private readonly blobs = new Map<string, string>();
  private readonly texts = new Map<string, string>();

  constructor(
    private readonly store: SnapshotStore,
    private readonly ref: string,
  ) {
    const commit = this.git(["rev-parse", "--verify", "--end-of-options", `${ref}^{commit}`])
      .toString()
      .trim();
    for (const entry of this.git(["ls-tree", "-r", "-z", commit, "--", CACHE_FOLDER]).toString().split("\0")) {
      const [, blob, path] = /^\d+ blob (\w+)\t[^/]+\/([^_].*)$/s.exec(entry) ?? [];
      if (blob && path) this.blobs.set(path, blob);
    }
    // Only files that differ are fetched: a large suite's snapshots would not fit in memory twice.
    const differing = this.git(["diff", "--name-only", "--no-renames", "--relative", "-z", commit, "--", CACHE_FOLDER])
      .toString()
      .split("\0");
    this.fetch(differing.map((path) => path.slice(CACHE_FOLDER.length + 1)).filter((path) => this.blobs.has(path)));
  }

  private git(args: string[], input?: string): Buffer {
    const { status, stdout, stderr, error } = spawnSync("git", args, {
      cwd: this.store.root,
      input,
      maxBuffer: 2 ** 31 - 1,
    });
    if (status === 0) return stdout;
    throw new UserError({
      what: `--base cannot read "${this.ref}": ${(error?.message ?? stderr.toString()).trim().split("\n")[0]}`,
      next: "Name a branch, tag or commit that this clone has. A shallow clone must fetch it first.",
    });
  }

  private fetch(paths: string[]): void {
    if (paths.length === 0) return;
    const output = this.git(["cat-file", "--batch"], paths.map((path) => `${this.blobs.get(path)}\n`).join(""));
    let offset = 0;
    for (const path of paths) {
      const start = output.indexOf("\n", offset) + 1;
      const end = start + Number(output.toString("utf8", offset, start).trim().split(" ")[2]);
      this.texts.set(path, output.toString("utf8", start, end));
      offset = end + 1;
    }
  }

  private fileAt(path: string): SnapshotFile | undefined {
    return tryParseSnapshot(this.texts.get(path));
  }

  /** `wasWritten` says that this run recorded into the file, after git was asked what differs. */
  changeOf(path: string, wasWritten: boolean): Change | undefined {
    if (this.blobs.has(path) && !this.texts.has(path)) {
      if (!wasWritten) return undefined;
      this.fetch([path]);
    }
    const current = tryParseSnapshot(this.store.read(path));
    return current && changeBetween(this.fileAt(path)?.calls, current.calls);
  }

  summary(): RunOutcome["base"] {
    const gone = [...this.texts.keys()]
      .filter((path) => !existsSync(this.store.fullPath(path)))
      .flatMap((path) => this.fileAt(path) ?? []);
    return { ref: this.ref, removed: [...new Set(gone.map(({ identity }) => `${identity.suite} › ${identity.name}`))] };
  }
}
