import { Recorder } from "../../calls/recorder.js";
import type { Project } from "../../config/project.js";
import { messageOf } from "../../core/errors.js";
import { stateFolder } from "../../core/files.js";
import { remembered } from "../../core/remembered.js";
import { compare } from "../../judge/ask.js";
import type { StoredCall } from "../../recording/index.js";
import { addTally, formatSnapshot, neededByPlainRun, policyOf } from "../../recording/index.js";
import { notRun } from "../../runner/case-result.js";
import { type CaseRun, CaseRunner } from "../../runner/case-runner.js";
import { confirmed, USUAL_TRIES } from "../../runner/confirm.js";
import { inOrder } from "../../runner/pool.js";
import type { RunSettings } from "../../runner/run.js";
import { hasPassed } from "../../scoring/groups.js";
import type { CaseResult } from "../../scoring/results.js";
import { CaseHashes } from "../../suites/case-hashes.js";
import { refuseLeftoverOnly, type Selection } from "../../suites/selection.js";
import type { TestCase } from "../../suites/test-case.js";
import { changeBetween } from "../change.js";
import { type DriftKind, hashOfSnapshot, PendingChanges } from "./pending.js";

export interface Drift {
  kind: DriftKind;
  /** Of the live run. */
  result: CaseResult;
  /** With `compare`: what the judge makes of the new reply against the recorded one. */
  comparison?: { outcome: "better" | "worse" | "tie"; reasoning: string };
}

export type DriftSettings = Omit<RunSettings, "policy"> & { compare?: boolean; confirm?: number };

/** An unchanged reply keeps its verdicts: asking the judge again would report the judge's drift as the model's. */
const FRESH_ANSWERS = { answers: "live", verdicts: "auto", needsKeys: true } as const;

const recordedCalls = ({ isFinished, cassette }: CaseRun): StoredCall[] =>
  isFinished ? cassette.used : cassette.stored;

const runId = ({ identity }: TestCase): string => JSON.stringify([identity.name, identity.variant]);

/** A suite's cases as a run without `--model` has them, by `runId`. */
type PlainRuns = (suite: string) => Promise<Map<string, TestCase>>;

function kindOf(before: CaseRun, after: CaseRun, differs: boolean): DriftKind {
  const [was, now] = [before, after].map(({ result }) => (hasPassed(result) ? "passed" : result.status));
  if (now === "errored" || now === "skipped") return "errored";
  if (!differs) return "same";
  if (was === "failed") return now === "failed" ? "reworded" : "fixed";
  if (now === "failed") return was === "passed" ? "regressed" : "new";
  return recordedCalls(before).length > 0 ? "reworded" : "new";
}

/** On a model that has no recording, a case is held against the recording that a plain run replays. */
async function recordedRun(runner: CaseRunner, testCase: TestCase, plain: PlainRuns): Promise<CaseRun> {
  const own = await runner.run(testCase, { policy: policyOf("replay") });
  const usual = recordedCalls(own).length > 0 ? undefined : (await plain(testCase.identity.suite)).get(runId(testCase));
  return usual ? runner.run({ ...usual, samples: testCase.samples }, { policy: policyOf("replay") }) : own;
}

async function compareReplies(
  runner: CaseRunner,
  testCase: TestCase,
  before: CaseRun,
  after: CaseRun,
  signal?: AbortSignal,
): Promise<Drift["comparison"]> {
  const [recorded, fresh] = [before.result.output, after.result.output];
  if (recorded === null || fresh === null || recorded === fresh) return undefined;
  const judge = runner.selection.sharedParts.judge(undefined, testCase.place, testCase.judging);
  // Never saved: the case itself does not make these calls.
  const scratch = runner.cache.cassette(testCase.identity, { policy: policyOf("live"), isScratch: true });
  const judgeInput = {
    instructions: testCase.agent.instructions,
    messages: testCase.turns.flatMap(({ messages }) => messages),
  };
  try {
    const { winner, reasoning } = await compare(
      new Recorder(scratch, runner.gateway, 1, signal),
      judge,
      judgeInput,
      fresh,
      recorded,
    );
    return { outcome: ({ first: "better", second: "worse", tie: "tie" } as const)[winner], reasoning };
  } finally {
    addTally(after.result.calls, scratch.tally);
  }
}

/** Asks the live model again. Snapshots stay as they are; what differs is kept for review. */
export async function driftSelection(
  project: Project,
  selection: Selection,
  settings: DriftSettings,
  deliver: (drift: Drift) => void,
): Promise<void> {
  const runner = new CaseRunner(project, selection, settings);
  const pending = new PendingChanges(project);
  const caseHashes = new CaseHashes(project);
  const { filter, signal } = settings;
  const suites = new Map<string, ReturnType<PlainRuns>>();
  const plainRuns: PlainRuns = (suite) =>
    remembered(suites, suite, async () => {
      const cases = filter.models?.length ? await selection.casesOf(suite) : [];
      return new Map(cases.toReversed().map((each) => [runId(each), each]));
    });

  async function driftOf(testCase: TestCase): Promise<Drift> {
    const skip = testCase.skip ?? (signal?.aborted ? "Not run: interrupted." : undefined);
    if (skip !== undefined) return { kind: "skipped", result: notRun(project, testCase, skip) };
    const snapshotHash = hashOfSnapshot(runner.cache.read(testCase.path));
    const before = await recordedRun(runner, testCase, plainRuns);
    const after = await runner.run(testCase, { policy: FRESH_ANSWERS, isScratch: true });
    const baseline = recordedCalls(before);
    const change = changeBetween(baseline.length > 0 ? baseline : undefined, after.cassette.used, project.masker);
    const kind = kindOf(before, after, change !== undefined || before.result.status !== after.result.status);
    const isOldFailure = after.result.status === "failed" && kind !== "regressed" && kind !== "new";
    let result: CaseResult = {
      ...after.result,
      ...(kind === "errored" && !signal?.aborted && { status: "errored" }),
      change,
      excused: isOldFailure ? "The recorded reply fails too." : after.result.excused,
    };
    if (kind === "regressed" && !result.passesReject) {
      const { calls } = result;
      result = await confirmed(result, settings.confirm ?? USUAL_TRIES, async () => {
        const again = await runner.run(
          { ...testCase, rejects: undefined, knownFailure: undefined },
          { policy: FRESH_ANSWERS, isScratch: true },
        );
        addTally(calls, again.result.calls);
        return again.result;
      });
      if (result.status === "errored") return { kind: "errored", result };
      if (result.confirmation?.isFlaky) {
        // Nobody wants the unlucky reply as the snapshot.
        pending.discard(testCase.path);
        return { kind: "flaky", result };
      }
    }
    if (kind === "same") pending.discard(testCase.path);
    const snapshot = after.cassette.render({ isFinished: after.isFinished, keeps: neededByPlainRun(filter) });
    if (kind === "same" || kind === "errored" || snapshot === undefined) return { kind, result };

    const drift: Drift = { kind, result };
    try {
      if (settings.compare) drift.comparison = await compareReplies(runner, testCase, before, after, signal);
    } catch (error) {
      Object.assign(drift, {
        kind: "errored",
        result: { ...result, status: "errored", message: project.masker.textOrFailure(messageOf(error)) },
      });
    }
    pending.keep({
      ...testCase.identity,
      variantName: testCase.variant?.name,
      kind,
      before: { status: before.result.status, checks: before.result.checks },
      after: { status: result.status, checks: result.checks },
      caseHash: caseHashes.of(testCase),
      snapshotHash,
      snapshot: formatSnapshot(snapshot),
      samples: filter.samples,
      comparison: drift.comparison && `${drift.comparison.outcome}: ${drift.comparison.reasoning}`,
    });
    return drift;
  }

  try {
    refuseLeftoverOnly(project, selection, filter);
    runner.requireKeys();
    stateFolder(project.root, "pending");
    await inOrder(selection.cases, runner.width, driftOf, deliver);
  } finally {
    await runner.close();
  }
}
