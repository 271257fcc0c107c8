import { rmSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../core/errors.js";
import { listJsonFiles, readIfPresent, stateFolder, writeAtomically } from "../core/files.js";
import { parseJson, sha256 } from "../core/json.js";
import { list, oneOf, type Parsed, positive, struct, text } from "../core/shape.js";
import { Fingerprints } from "../project/fingerprint.js";
import { gatewayOf, type Project } from "../project/project.js";
import { caseId, selectCases } from "../project/selection.js";
import { snapshotPath, tryParseSnapshot } from "../snapshots/file.js";
import { SnapshotStore } from "../snapshots/store.js";
import { changeBetween } from "./change.js";
import type { Change } from "./results.js";

export const DRIFT_KINDS = ["same", "reworded", "regressed", "fixed", "new", "errored", "skipped"] as const;
export type DriftKind = (typeof DRIFT_KINDS)[number];

const sideShape = struct(
  { status: text, checks: list(struct({ type: text, status: text, message: text }, {}, { ignoreUnknown: true })) },
  {},
);
const pendingShape = struct(
  {
    suite: text,
    name: text,
    kind: oneOf(...DRIFT_KINDS),
    before: sideShape,
    after: sideShape,
    /** What the case and its snapshot were when the live model was asked. */
    caseHash: text,
    snapshotHash: text,
    /** The snapshot file that accepting writes. */
    snapshot: text,
  },
  { model: text, samples: positive, comparison: text },
);
export type PendingChange = Parsed<typeof pendingShape>;

export const hashOfSnapshot = (source: string | undefined): string => sha256(source?.replaceAll("\r\n", "\n") ?? "");

/** What `drift` found and `review` has yet to decide, in `.llmtest/pending/`. */
export class PendingChanges {
  private readonly folder: string;
  private readonly store: SnapshotStore;
  private readonly caseHashes = new Map<string, Promise<Map<string, string>>>();

  constructor(private readonly project: Project) {
    this.folder = join(project.root, ".llmtest", "pending");
    this.store = new SnapshotStore(project.root, gatewayOf(project));
  }

  keep(change: PendingChange): void {
    writeAtomically(join(stateFolder(this.project.root, "pending"), snapshotPath(change)), JSON.stringify(change));
  }

  discard(path: string): void {
    rmSync(join(this.folder, path), { force: true });
  }

  list(): PendingChange[] {
    return listJsonFiles(this.folder).flatMap((path) => {
      try {
        return [pendingShape.parse(parseJson(readIfPresent(join(this.folder, path)) ?? ""))];
      } catch {
        this.project.warn(`The pending change ${path} cannot be read. Run llmtest drift again.`);
        return [];
      }
    });
  }

  differenceOf(change: PendingChange): Change | undefined {
    return changeBetween(
      tryParseSnapshot(this.store.read(snapshotPath(change)))?.calls,
      tryParseSnapshot(change.snapshot)?.calls ?? [],
    );
  }

  private async hashesOn({ model, samples }: PendingChange): Promise<Map<string, string>> {
    const among = new Set(this.list().map(caseId));
    const selection = await selectCases(this.project, {
      among,
      models: model ? [model] : undefined,
      samples,
      mayBeEmpty: true,
    });
    const fingerprints = new Fingerprints(this.project);
    return new Map(selection.cases.map((testCase) => [testCase.path, fingerprints.of(testCase)]));
  }

  /** Refuses a change that answers another question than the case now asks, or would overwrite newer work. */
  async accept(change: PendingChange): Promise<void> {
    const path = snapshotPath(change);
    const variant = `${change.model} ${change.samples}`;
    const hashes = this.caseHashes.get(variant) ?? this.hashesOn(change);
    this.caseHashes.set(variant, hashes);
    const caseChanged = (await hashes).get(path) !== change.caseHash;
    if (caseChanged || hashOfSnapshot(this.store.read(path)) !== change.snapshotHash) {
      const what = `"${change.name}" is refused: its ${caseChanged ? "case" : "snapshot"} has changed since the drift run.`;
      throw new UserError({ what, next: "Run llmtest drift again, or reject it." });
    }
    this.store.write(path, change.snapshot);
    this.discard(path);
  }

  reject(change: PendingChange): void {
    this.discard(snapshotPath(change));
  }
}
