import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { UserError } from "../../core/errors.js";
import { remembered } from "../../core/remembered.js";
import { runLabel } from "../../core/text.js";
import type { SharedReader, StoredFile } from "../../recording/index.js";
import {
  addTally,
  ByPosition,
  CACHE_FOLDER,
  callsInUse,
  isSameCase,
  openingOf,
  type Policy,
  policyOf,
  type StoredCall,
  sampleOf,
  tryParseSnapshot,
  withShared,
} from "../../recording/index.js";
import type { CaseRun, CaseRunner } from "../../runner/case-runner.js";
import { confirmed } from "../../runner/confirm.js";
import { repliesKey } from "../../runner/retried.js";
import { runSample, type Sample } from "../../runner/sample.js";
import { Trials } from "../../runner/trials.js";
import { BaseTotals } from "../../scoring/base-totals.js";
import { hasPassed } from "../../scoring/groups.js";
import type { BaseStanding, CaseResult, Change, SinceBase } from "../../scoring/results.js";
import { statusOf } from "../../scoring/standing.js";
import { caseId } from "../../suites/selection.js";
import type { TestCase } from "../../suites/test-case.js";
import { changeBetween } from "../change.js";
import { Git } from "../git.js";
import { testChangesSince } from "./earlier-suites.js";
import { answersQuestion, QuestionIndex, questionOf } from "./same-question.js";

/** A check that failed decides a sample, even if another has no verdict, unless the score does. */
function standingOf(samples: Sample[], { passRate, minScore }: TestCase): SinceBase["before"] {
  const decided = samples.map(({ status, checks }) => {
    const hasFailed =
      status === "failed" || (minScore === undefined && checks.some((check) => check.status === "failed"));
    return { status: hasFailed ? "failed" : status === "passed" ? "passed" : "skipped" } as const;
  });
  const status = statusOf(decided, passRate);
  return status === "passed" || status === "failed" ? status : "unknown";
}

type Side = Omit<SinceBase, "kind"> & { change?: Change };

function kindOf({ before, after, change }: Side, result: CaseResult): SinceBase["kind"] {
  if (before === "absent") return change ? "added" : "same";
  const now = after ?? (hasPassed(result) ? "passed" : result.status);
  if (before === "passed" && now === "failed") return "broken";
  if (before === "failed" && now === "passed") return "fixed";
  return change && change.reply.before !== change.reply.after ? "changed" : "same";
}

/** The snapshots as they were at a git ref. */
export class Base {
  private readonly git: Git;
  private readonly commit: string;
  private readonly parts: SharedReader;
  private readonly totals = new BaseTotals();
  /** Each file's blob, by its path in the cache folder. */
  private readonly blobs = new Map<string, string>();
  private readonly files = new Map<string, StoredFile | undefined>();
  /** The paths whose files differ from the ones on disk. */
  private readonly differing: Set<string>;
  /** The files that are no longer on disk, by `caseId`. */
  private readonly gone = new Map<string, StoredFile[]>();
  private readonly askers = new Map<string, Promise<Map<string | undefined, TestCase[]>>>();
  private readonly indexes = new Map<string, QuestionIndex>();
  /** The files that one of today's cases was compared with. */
  private readonly paired = new Set<StoredFile>();

  constructor(
    private readonly runner: CaseRunner,
    private readonly ref: string,
    /** For `--confirm`. */
    private readonly confirming?: { tries: number; policy: Policy; signal?: AbortSignal },
  ) {
    const next = "Name a branch, tag or commit that this clone has. A shallow clone must fetch it first.";
    const git = new Git(
      runner.project.root,
      (said) => new UserError({ what: `--base cannot read "${ref}": ${said}`, next }),
    );
    const commit = git
      .run(["rev-parse", "--verify", "--end-of-options", `${ref}^{commit}`])
      .toString()
      .trim();
    this.git = git;
    this.commit = commit;
    this.parts = git.sharedAt([commit], runner.cache.shared.read);
    for (const entry of git.entries(["ls-tree", "-r", "-z", commit, "--", CACHE_FOLDER])) {
      const [, blob, path] = /^\d+ blob (\w+)\t[^/]+\/([^_].*)$/s.exec(entry) ?? [];
      if (blob && path) this.blobs.set(path, blob);
    }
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
    this.differing = new Set(differing.map((path) => path.slice(CACHE_FOLDER.length + 1)));
    // Only these are fetched at first: a large suite's snapshots would not fit in memory twice.
    for (const file of this.filesAt([...this.differing]).filter(({ path }) => this.isGone(path)))
      remembered(this.gone, caseId(file.identity), () => []).push(file);
  }

  private filesAt(paths: string[]): StoredFile[] {
    const unread = paths.filter((path) => this.blobs.has(path) && !this.files.has(path));
    const texts = this.git.texts(unread.map((path) => this.blobs.get(path) ?? ""));
    for (const [index, path] of unread.entries()) {
      const file = tryParseSnapshot(texts[index]);
      this.files.set(path, file && { ...file, path });
    }
    return paths.flatMap((path) => this.files.get(path) ?? []);
  }

  private isGone(path: string): boolean {
    return !existsSync(this.runner.cache.fullPath(path));
  }

  /** The calls that the file's case made, or those that it had given up, if they start with `opening`. */
  private callsOf({ calls }: StoredFile, opening?: string): StoredCall[] {
    const isUnused = calls.find(({ key }) => key === opening)?.isUnused;
    return calls.filter((call) => call.isUnused === isUnused).map((call) => withShared(call, this.parts));
  }

  private indexOf({ path, identity }: TestCase): QuestionIndex {
    return remembered(this.indexes, identity.suite, () => {
      const ofSuite = this.filesAt([...this.blobs.keys()].filter((each) => dirname(each) === dirname(path)));
      return new QuestionIndex([...new Set([...ofSuite, ...[...this.gone.values()].flat()])], (file) =>
        this.callsOf(file),
      );
    });
  }

  /** By the key of their first request, the suite's cases of today. */
  private askersIn(suite: string): Promise<Map<string | undefined, TestCase[]>> {
    return remembered(this.askers, suite, async () => {
      const askers = new Map<string | undefined, TestCase[]>();
      for (const each of await this.runner.selection.casesOf(suite))
        remembered(askers, (await this.runner.replayOnly(each)).cassette.opening, () => []).push(each);
      askers.delete(undefined);
      return askers;
    });
  }

  /** A file is another case's past if that case still has it, or has taken it over under a new name. */
  private async isOfAnother(file: StoredFile, { identity }: TestCase, opening: string | undefined): Promise<boolean> {
    const key = openingOf(file.calls)?.key;
    const isOwn = isSameCase(file.identity, identity);
    if (isOwn && key === opening) return false;
    const askers = (await this.askersIn(identity.suite)).get(key) ?? [];
    if (!isOwn) return askers.some(({ path }) => path === file.path);
    const hadIt = ({ path }: TestCase): boolean => openingOf(this.filesAt([path])[0]?.calls ?? [])?.key === key;
    return askers.some((other) => !isSameCase(other.identity, identity) && !hadIt(other));
  }

  private async oldFileOf(testCase: TestCase, { cassette }: CaseRun): Promise<StoredFile | undefined> {
    const { opening } = cassette;
    // A variant that was promoted has not been removed.
    for (const file of this.gone.get(caseId(testCase.identity)) ?? [])
      if (file.calls.some(({ key }) => key === opening)) this.paired.add(file);
    const question = questionOf(testCase, cassette.used, this.runner.project.masker);
    const firstFitting = async (files: StoredFile[]): Promise<StoredFile | undefined> => {
      for (const file of files)
        if (
          answersQuestion(question, file, this.callsOf(file, opening)) &&
          !(await this.isOfAnother(file, testCase, opening))
        )
          return file;
      return undefined;
    };
    const known = this.filesAt([testCase.path, ...cassette.lenders.map(({ path }) => path)]);
    return (await firstFitting(known)) ?? firstFitting(this.indexOf(testCase).candidates(question));
  }

  private async sideOf(testCase: TestCase, run: CaseRun): Promise<Side> {
    const { cassette, samples } = run;
    const { path } = testCase;
    const isUntouched = !this.differing.has(path) && !cassette.hasNewCalls && cassette.lenders.length === 0;
    if (this.blobs.has(path) && isUntouched) return { before: standingOf(samples, testCase) };
    const file = await this.oldFileOf(testCase, run);
    if (file) this.paired.add(file);
    const [shown = file] = file ? [] : this.filesAt([path]);
    const then = shown && this.callsOf(shown, cassette.opening);
    // Only the samples that both sides have: one reply is likelier to pass than five.
    const count = Math.min(testCase.samples, file && then ? Math.max(1, ...then.map(sampleOf)) : testCase.samples);
    const inBoth = (calls: StoredCall[]): StoredCall[] => calls.filter((call) => sampleOf(call) <= count);
    const { cache } = this.runner;
    const today = cassette.isWhole(run) ? cassette.used : cache.whole(callsInUse(cache.tryLoad(path)?.calls ?? []));
    const [old, current] = [then && inBoth(then), inBoth(today)];
    const change = current.length > 0 ? changeBetween(old, current, this.runner.project.masker) : undefined;
    if (file === undefined || old === undefined) return { before: this.blobs.has(path) ? "unknown" : "absent", change };
    // Today's checks, on the replies of then.
    const purpose = { policy: policyOf("replay"), source: old, byPosition: new ByPosition(old, current) };
    const before = standingOf(
      (await this.runner.run({ ...testCase, samples: count, rejects: undefined }, purpose)).samples,
      testCase,
    );
    const after = count < testCase.samples ? standingOf(samples.slice(0, count), testCase) : undefined;
    return after === "passed" || after === "failed" ? { before, after, change } : { before, change };
  }

  async compare(testCase: TestCase, result: CaseResult, run: CaseRun | undefined): Promise<CaseResult> {
    const unseen = this.blobs.has(testCase.path) ? "unknown" : "absent";
    const found: Side = run ? await this.sideOf(testCase, run) : { before: unseen };
    // Checks that pass a known-bad reply say nothing of either side.
    const side: Side = result.passesReject && found.before !== "absent" ? { ...found, before: "unknown" } : found;
    const { before, after, change } = side;
    const kind = kindOf(side, result);
    const isInDoubt = kind === "broken" && result.knownFailure === undefined;
    const settled = isInDoubt && run ? await this.confirm(testCase, result, run) : result;
    return { ...settled, change, sinceBase: { kind: settled.confirmation?.isFlaky ? "changed" : kind, before, after } };
  }

  /** The further tries are numbered on from the case's own samples, and are recorded apart from them. */
  private async confirm(testCase: TestCase, result: CaseResult, run: CaseRun): Promise<CaseResult> {
    if (this.confirming === undefined) return result;
    const { tries, policy, signal } = this.confirming;
    const trials = new Trials(this.runner, policy, signal, repliesKey(run));
    const settled = await confirmed(result, tries, async (round) => {
      const samples: Sample[] = [];
      for (let index = 1; index <= testCase.samples; index++)
        samples.push(
          (
            await trials.run("confirm", testCase, round * testCase.samples + index, (recorder) =>
              runSample(testCase, recorder),
            )
          ).sample,
        );
      const status = statusOf(samples, testCase.passRate);
      const message = samples.find((sample) => sample.status === status)?.message ?? "";
      return { status, message: this.runner.project.masker.textOrFailure(message) };
    });
    addTally(settled.calls, trials.tally);
    return settled;
  }

  add(result: CaseResult): void {
    this.totals.add(result);
  }

  async summary(): Promise<BaseStanding> {
    const gone = [...this.gone.values()].flat().filter((file) => !this.paired.has(file) && this.isGone(file.path));
    const removed = [
      ...new Set(gone.map(({ identity }) => `${identity.suite} › ${runLabel(identity.name, identity.variant)}`)),
    ];
    const { project, selection } = this.runner;
    const testChanges = await testChangesSince(project, selection, this.git, this.commit);
    return this.totals.standing({ ref: this.ref, removed, testChanges });
  }
}
