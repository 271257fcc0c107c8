import { existsSync } from "node:fs";
import { UserError } from "../../core/errors.js";
import { runLabel } from "../../core/text.js";
import { ByPosition } from "../../recording/by-position.js";
import {
  CACHE_FOLDER,
  type SnapshotFile,
  type StoredCall,
  snapshotPath,
  tryParseSnapshot,
} from "../../recording/format/file.js";
import type { SharedReader } from "../../recording/format/shared-parts.js";
import { policyOf } from "../../recording/mode.js";
import { isSameCase } from "../../recording/sources.js";
import { statusOf } from "../../runner/case-result.js";
import type { CaseRun, CaseRunner } from "../../runner/case-runner.js";
import { BaseTotals } from "../../scoring/base-totals.js";
import { hasPassed } from "../../scoring/groups.js";
import type { BaseStanding, CaseResult, Change, SinceBase } from "../../scoring/results.js";
import type { TestCase } from "../../suites/test-case.js";
import { changeBetween } from "../change.js";
import { Git } from "../git.js";

/** A check that failed decides a sample, even if another has no verdict, unless the score does. */
function standingOf({ samples }: CaseRun, { passRate, minScore }: TestCase): SinceBase["before"] {
  const decided = samples.map(({ status, checks }) => {
    const hasFailed =
      status === "failed" || (minScore === undefined && checks.some((check) => check.status === "failed"));
    return { status: hasFailed ? "failed" : status === "passed" ? "passed" : "skipped" } as const;
  });
  const status = statusOf(decided, passRate);
  return status === "passed" || status === "failed" ? status : "unknown";
}

function kindOf(before: SinceBase["before"], result: CaseResult, change: Change | undefined): SinceBase["kind"] {
  if (before === "absent") return change ? "added" : "same";
  if (before === "passed" && result.status === "failed" && !hasPassed(result)) return "broken";
  if (before === "failed" && hasPassed(result)) return "fixed";
  return change && change.reply.before !== change.reply.after ? "changed" : "same";
}

/** The snapshots as they were at a git ref. */
export class Base {
  private readonly git: Git;
  private readonly parts: SharedReader;
  private readonly totals = new BaseTotals();
  /** Each file's blob, by its path in the cache folder. */
  private readonly blobs = new Map<string, string>();
  private readonly texts = new Map<string, string | undefined>();
  private goneFiles: SnapshotFile[] | undefined;
  /** The files that are gone only because a variant took their calls over. */
  private readonly inherited = new Set<SnapshotFile>();

  constructor(
    private readonly runner: CaseRunner,
    private readonly ref: string,
  ) {
    const next = "Name a branch, tag or commit that this clone has. A shallow clone must fetch it first.";
    const git = new Git(
      runner.store.root,
      (said) => new UserError({ what: `--base cannot read "${ref}": ${said}`, next }),
    );
    const commit = git
      .run(["rev-parse", "--verify", "--end-of-options", `${ref}^{commit}`])
      .toString()
      .trim();
    this.git = git;
    this.parts = git.sharedAt([commit], runner.store.shared.read);
    for (const entry of git.entries(["ls-tree", "-r", "-z", commit, "--", CACHE_FOLDER])) {
      const [, blob, path] = /^\d+ blob (\w+)\t[^/]+\/([^_].*)$/s.exec(entry) ?? [];
      if (blob && path) this.blobs.set(path, blob);
    }
    // Only files that differ are fetched: a large suite's snapshots would not fit in memory twice.
    const differing = git.entries([
      "diff",
      "--name-only",
      "--no-renames",
      "--relative",
      "-z",
      commit,
      "--",
      CACHE_FOLDER,
    ]);
    this.fetch(differing.map((path) => path.slice(CACHE_FOLDER.length + 1)).filter((path) => this.blobs.has(path)));
  }

  private fetch(paths: string[]): void {
    const texts = this.git.texts(paths.map((path) => this.blobs.get(path) ?? ""));
    for (const [index, path] of paths.entries()) this.texts.set(path, texts[index]);
  }

  private fileAt(path: string): SnapshotFile | undefined {
    if (this.blobs.has(path) && !this.texts.has(path)) this.fetch([path]);
    return tryParseSnapshot(this.texts.get(path), this.parts);
  }

  private isGone(path: string): boolean {
    return !existsSync(this.runner.store.fullPath(path));
  }

  private get gone(): SnapshotFile[] {
    this.goneFiles ??= [...this.texts.keys()]
      .filter((path) => this.isGone(path))
      .flatMap((path) => this.fileAt(path) ?? []);
    return this.goneFiles;
  }

  /** Where a variant's calls were before it was named, renamed or promoted, if prune has moved them since. */
  private formerPath({ identity }: TestCase, used: StoredCall[]): string | undefined {
    const opening = used.find(({ kind }) => kind === "answer")?.key;
    const former = this.gone.find(
      (file) =>
        isSameCase(file.identity, identity) &&
        file.identity.variant !== identity.variant &&
        file.calls.some(({ key }) => key === opening),
    );
    if (former) this.inherited.add(former);
    return former && snapshotPath(former.identity);
  }

  /** Today's checks, on the replies of then. It makes no call and writes nothing. */
  private async checkAgain(testCase: TestCase, old: StoredCall[], current: StoredCall[]): Promise<SinceBase["before"]> {
    const options = { source: old, byPosition: new ByPosition(old, current) };
    return standingOf(await this.runner.attempt(testCase, policyOf("replay"), options), testCase);
  }

  private async sideOf(testCase: TestCase, run: CaseRun): Promise<{ before: SinceBase["before"]; change?: Change }> {
    const { recordings, tally, used, unserved } = run.snapshot;
    // A renamed case is still served by the file of its old name.
    const lent = recordings.lenders.filter(({ calls }) =>
      calls.some((call) => call.kind === "answer" && used.includes(call)),
    );
    const paths = [testCase.path, ...lent.map((lender) => lender.path), this.formerPath(testCase, used)];
    const path = paths.find((each) => each !== undefined && this.blobs.has(each));
    const isUntouched = path === testCase.path && !this.texts.has(path) && tally.live === 0 && lent.length === 0;
    if (isUntouched) return { before: standingOf(run, testCase) };
    // A recording with --samples leaves more samples in a file than this run looks at.
    const callsOf = (file: SnapshotFile | undefined): StoredCall[] | undefined =>
      file?.calls.filter(({ request }) => Number(request.sample ?? 1) <= testCase.samples);
    const old = path === undefined ? undefined : callsOf(this.fileAt(path));
    const current = run.isFinished && unserved.size === 0 ? used : callsOf(this.runner.store.tryLoad(testCase.path));
    const change = current && changeBetween(old, current);
    if (path === undefined) return { before: "absent", change };
    return old ? { before: await this.checkAgain(testCase, old, current ?? []), change } : { before: "unknown" };
  }

  async compare(testCase: TestCase, result: CaseResult, run: CaseRun | undefined): Promise<CaseResult> {
    const unseen = { before: this.blobs.has(testCase.path) ? "unknown" : "absent", change: undefined } as const;
    const { before, change } = run ? await this.sideOf(testCase, run) : unseen;
    return { ...result, change, sinceBase: { kind: kindOf(before, result, change), before } };
  }

  add(result: CaseResult): void {
    this.totals.add(result);
  }

  summary(): BaseStanding {
    const gone = this.gone.filter((file) => !this.inherited.has(file) && this.isGone(snapshotPath(file.identity)));
    const removed = [
      ...new Set(gone.map(({ identity }) => `${identity.suite} › ${runLabel(identity.name, identity.variant)}`)),
    ];
    return this.totals.standing({ ref: this.ref, removed });
  }
}
