import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Project } from "../../config/project.js";
import { cacheOf } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { listJsonFiles, readIfPresent, stateFolder, writeAtomically } from "../../core/files.js";
import { parseJson, sha256, stringifyJson } from "../../core/json.js";
import { remembered } from "../../core/remembered.js";
import { runLabel } from "../../core/text.js";
import { list, oneOf, type Parsed, positive, struct, text } from "../../formats/shape.js";
import type { Cache, SnapshotFile } from "../../recording/index.js";
import { callsInUse, parseSnapshot, type StoredCall, snapshotPath, tryParseSnapshot } from "../../recording/index.js";
import { CaseRunner } from "../../runner/case-runner.js";
import type { Change } from "../../scoring/results.js";
import { CaseHashes } from "../../suites/case-hashes.js";
import { caseId, selectCases } from "../../suites/selection.js";
import type { TestCase } from "../../suites/test-case.js";
import { changeBetween } from "../change.js";

export const DRIFT_KINDS = ["same", "reworded", "regressed", "flaky", "fixed", "new", "errored", "skipped"] as const;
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

interface Reviewed {
  runner: CaseRunner;
  /** By path. */
  cases: Map<string, TestCase>;
}

/** What `drift` found and `review` has yet to decide, in `.llmtest/pending/`. */
export class PendingChanges {
  private readonly folder: string;
  private readonly cache: Cache;
  private readonly runners = new Map<string, Promise<Reviewed>>();
  private readonly caseHashes: CaseHashes;
  private readonly handedOver = new Set<string>();

  constructor(private readonly project: Project) {
    this.folder = join(project.root, ".llmtest", "pending");
    this.caseHashes = new CaseHashes(project);
    this.cache = cacheOf(project);
  }

  keep(change: PendingChange): void {
    writeAtomically(join(stateFolder(this.project.root, "pending"), snapshotPath(change)), stringifyJson(change));
  }

  discard(path: string): void {
    rmSync(join(this.folder, path), { force: true });
  }

  private read(path: string): PendingChange | undefined {
    try {
      return pendingShape.parse(parseJson(readIfPresent(join(this.folder, path)) ?? ""));
    } catch {
      this.project.warn(`The pending change ${path} cannot be read. Run llmtest drift again.`);
      return undefined;
    }
  }

  list(): PendingChange[] {
    return listJsonFiles(this.folder).flatMap((path) => this.read(path) ?? []);
  }

  differenceOf(change: PendingChange): Change | undefined {
    const stored = this.cache.tryLoad(snapshotPath(change));
    const before = stored && this.cache.whole(callsInUse(stored.calls));
    return changeBetween(before, tryParseSnapshot(change.snapshot)?.calls ?? [], this.project.masker);
  }

  private runnerOn(model: string | undefined, samples?: number): Promise<Reviewed> {
    return remembered(this.runners, `${model} ${samples}`, async () => {
      const filter = { models: model ? [model] : undefined, samples, baseline: true, mayBeEmpty: true };
      const selection = await selectCases(this.project, { ...filter, among: new Set(this.list().map(caseId)) });
      const cases = new Map(selection.cases.map((testCase) => [testCase.path, testCase]));
      return { runner: new CaseRunner(this.project, selection), cases };
    });
  }

  /** A drift run under --judge lacks the usual judge's verdict on its new reply. */
  private async breaksPlainReplay(change: PendingChange, calls: StoredCall[]): Promise<boolean> {
    const { runner, cases } = await this.runnerOn(change.model);
    const testCase = cases.get(snapshotPath(change));
    if (testCase === undefined) return false;
    const lacks = async (source?: StoredCall[]): Promise<boolean> =>
      (await runner.replayOnly(testCase, { source })).cassette.unserved.size > 0;
    return (await lacks(calls)) && !(await lacks());
  }

  /** A file that only gains the calls which it was borrowing has not changed for its own pending change. */
  private async handOver({ suite, model }: PendingChange): Promise<void> {
    if (this.handedOver.has(`${model} ${suite}`)) return;
    const hashOf = (change: PendingChange): string => hashOfSnapshot(this.cache.read(snapshotPath(change)));
    const current = this.list().filter((change) => change.suite === suite && change.snapshotHash === hashOf(change));
    await (await this.runnerOn(model)).runner.handOver(suite);
    for (const change of current)
      if (change.snapshotHash !== hashOf(change)) this.keep({ ...change, snapshotHash: hashOf(change) });
    this.handedOver.add(`${model} ${suite}`);
  }

  /** Refuses a change that answers another question than the case now asks, or would overwrite newer work. */
  async accept(change: PendingChange): Promise<void> {
    const path = snapshotPath(change);
    const refusal = (why: string, next = "Run llmtest drift again, or reject it."): UserError =>
      new UserError({ what: `"${runLabel(change.name, change.variantName)}" is refused: ${why}.`, next });
    const testCase = (await this.runnerOn(change.model, change.samples)).cases.get(path);
    if (testCase === undefined || !this.caseHashes.fits(testCase, change.caseHash))
      throw refusal("its case has changed since the drift run");
    const file = parseSnapshot(change.snapshot, join(this.folder, path));
    if (await this.breaksPlainReplay(change, file.calls))
      throw refusal(
        "its new reply lacks the usual judge's verdict",
        "Run llmtest drift without --judge, or reject it.",
      );
    await this.handOver(change);
    const { snapshotHash } = this.read(path) ?? change;
    const replace = (_stored: unknown, text: string | undefined): SnapshotFile => {
      if (hashOfSnapshot(text) === snapshotHash) return file;
      throw refusal("its snapshot has changed since the drift run");
    };
    await this.cache.update(path, replace, testCase.templates);
    this.cache.tidy();
    this.discard(path);
  }

  reject(change: PendingChange): void {
    this.discard(snapshotPath(change));
  }
}
