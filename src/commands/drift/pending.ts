import { rmSync } from "node:fs";
import { join } from "node:path";
import { gatewayOf, type Project } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { listJsonFiles, readIfPresent, stateFolder, writeAtomically } from "../../core/files.js";
import { parseJson, sha256, stringifyJson } from "../../core/json.js";
import { runLabel } from "../../core/text.js";
import { list, oneOf, type Parsed, positive, struct, text } from "../../formats/shape.js";
import { parseSnapshot, type StoredCall, snapshotPath, tryParseSnapshot } from "../../recording/format/file.js";
import { policyOf } from "../../recording/mode.js";
import { SnapshotStore } from "../../recording/store.js";
import { CaseRunner } from "../../runner/case-runner.js";
import { adopt, VariantFiles } from "../../runner/variant-files.js";
import type { Change } from "../../scoring/results.js";
import { CaseHashes } from "../../suites/case-hashes.js";
import { caseId, type Selection, selectCases } from "../../suites/selection.js";
import type { TestCase } from "../../suites/test-case.js";
import { changeBetween } from "../change.js";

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
    /** The snapshot file that accepting writes, with no part cut out. */
    snapshot: text,
  },
  { model: text, variant: text, variantName: text, samples: positive, comparison: text },
);
export type PendingChange = Parsed<typeof pendingShape>;

export const hashOfSnapshot = (source: string | undefined): string => sha256(source?.replaceAll("\r\n", "\n") ?? "");

/** What `drift` found and `review` has yet to decide, in `.llmtest/pending/`. */
export class PendingChanges {
  private readonly folder: string;
  private readonly store: SnapshotStore;
  private readonly selections = new Map<string, Promise<Selection>>();
  private readonly caseHashes: CaseHashes;
  /** The files that only gained the calls which they had been borrowing: their hash now, by their path and hash before. */
  private readonly handedOver = new Map<string, string>();

  constructor(private readonly project: Project) {
    this.folder = join(project.root, ".llmtest", "pending");
    this.caseHashes = new CaseHashes(project);
    this.store = new SnapshotStore(project.root, gatewayOf(project));
  }

  keep(change: PendingChange): void {
    writeAtomically(join(stateFolder(this.project.root, "pending"), snapshotPath(change)), stringifyJson(change));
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
      this.store.tryLoad(snapshotPath(change))?.calls,
      tryParseSnapshot(change.snapshot)?.calls ?? [],
    );
  }

  private selectionOn(model: string | undefined, samples?: number): Promise<Selection> {
    const key = `${model} ${samples}`;
    const filter = { models: model ? [model] : undefined, samples, baseline: true, mayBeEmpty: true };
    const selection =
      this.selections.get(key) ?? selectCases(this.project, { ...filter, among: new Set(this.list().map(caseId)) });
    this.selections.set(key, selection);
    return selection;
  }

  private async caseOf(change: PendingChange, samples?: number): Promise<TestCase | undefined> {
    const wanted = snapshotPath(change);
    return (await this.selectionOn(change.model, samples)).cases.find(({ path }) => path === wanted);
  }

  /** A drift run under --judge lacks the usual judge's verdict on its new reply. */
  private async breaksPlainReplay(change: PendingChange, calls: StoredCall[]): Promise<boolean> {
    const testCase = await this.caseOf(change);
    if (testCase === undefined) return false;
    const runner = new CaseRunner(this.project, await this.selectionOn(change.model), {});
    const lacks = async (source?: StoredCall[]): Promise<boolean> =>
      (await runner.runCase(testCase, policyOf("replay"), source)).snapshot.unserved.size > 0;
    try {
      return (await lacks(calls)) && !(await lacks());
    } finally {
      await runner.close();
    }
  }

  /** Other variants may still be served by the file that is about to be replaced. */
  private async handOver(testCase: TestCase): Promise<void> {
    if (testCase.family === undefined) return;
    const runner = new CaseRunner(this.project, await this.selectionOn(testCase.identity.model), {});
    const hashOf = (path: string): string => hashOfSnapshot(this.store.read(path));
    try {
      const others = (await new VariantFiles(runner).borrowers(testCase)).filter(
        ({ snapshot }) => snapshot.path !== testCase.path,
      );
      const before = others.map(({ snapshot: { path } }) => ({ path, hash: hashOf(path) }));
      await adopt(others, () => false);
      for (const { path, hash } of before) this.handedOver.set(path + hash, hashOf(path));
    } finally {
      await runner.close();
    }
  }

  /** Refuses a change that answers another question than the case now asks, or would overwrite newer work. */
  async accept(change: PendingChange): Promise<void> {
    const path = snapshotPath(change);
    const refusal = (why: string, next = "Run llmtest drift again, or reject it."): UserError =>
      new UserError({ what: `"${runLabel(change.name, change.variantName)}" is refused: ${why}.`, next });
    const testCase = await this.caseOf(change, change.samples);
    if (testCase === undefined || this.caseHashes.of(testCase) !== change.caseHash)
      throw refusal("its case has changed since the drift run");
    const file = parseSnapshot(change.snapshot, join(this.folder, path));
    if (await this.breaksPlainReplay(change, file.calls))
      throw refusal("it lacks calls that a plain run needs", "Run llmtest drift without --judge, or reject it.");
    await this.handOver(testCase);
    const expected = this.handedOver.get(path + change.snapshotHash) ?? change.snapshotHash;
    await this.store.update(path, (_stored, text) => {
      if (hashOfSnapshot(text) === expected) return file;
      throw refusal("its snapshot has changed since the drift run");
    });
    this.store.tidy();
    this.discard(path);
  }

  reject(change: PendingChange): void {
    this.discard(snapshotPath(change));
  }
}
