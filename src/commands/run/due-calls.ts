/** What `record` would ask for. The cases take their usual path, in the mode that can neither call nor write. */

import { dirname } from "node:path";
import type { Project } from "../../config/project.js";
import { plus, roundCost } from "../../core/figures.js";
import type { JsonObject } from "../../core/json.js";
import { asText } from "../../core/json.js";
import type { ModelRef } from "../../core/model.js";
import type { DueCall, StoredCall } from "../../recording/index.js";
import { DryRun } from "../../recording/index.js";
import { notRun } from "../../runner/case-result.js";
import type { Replay } from "../../runner/case-runner.js";
import { CaseRunner } from "../../runner/case-runner.js";
import type { CaseResult, DryRunTotals } from "../../scoring/results.js";
import type { Selection } from "../../suites/selection.js";
import type { TestCase } from "../../suites/test-case.js";
import { BATCH_PRICE_SHARE, mayHaveBatchApi } from "../../targets/model/batch/offer.js";
import { Forecast } from "./forecast.js";

export interface DryRunSettings {
  isForced: boolean;
  isBatch: boolean;
}

export interface DueCase {
  /** Skipped, since nothing is checked. */
  result: CaseResult;
  reasons: string[];
}

export interface DueCalls {
  dryRun: DryRunTotals;
  cases: DueCase[];
  /** Tool results, lists of tools and embeddings, which the cost leaves out. */
  others: number;
}

const FORCED = "--force asks again for everything.";
const STARTS_OVER = "The application keeps a session, so the whole conversation is asked again.";

/** `earlier` holds what stood in for the calls of the cases before. */
export async function dueCallsOf(
  runner: CaseRunner,
  testCase: TestCase,
  isForced: boolean,
  earlier: Map<string, JsonObject> = new Map(),
): Promise<[Replay, DueCall[]]> {
  // A conversation that starts over shares no call with another.
  const known = runner.keepsSession(testCase) ? new Map<string, JsonObject>() : earlier;
  const attempt = async (forced?: string, source?: StoredCall[], samples?: number[]): Promise<[Replay, DueCall[]]> => {
    const dryRun = new DryRun(known, forced, samples);
    return [await runner.replayOnly(testCase, { dryRun, source, isQuiet: false, isRecording: true }), dryRun.due];
  };
  const [replay, due] = await attempt(isForced ? FORCED : undefined);
  const { damage } = replay.cassette;
  if (damage && !isForced) throw damage;
  if (damage) return attempt(FORCED, []);
  if (isForced || known === earlier || due.every(({ kind }) => kind === "verdict")) return [replay, due];
  const [again, all] = await attempt(
    STARTS_OVER,
    undefined,
    due.flatMap(({ kind, sample }) => (kind === "verdict" ? [] : sample)),
  );
  return [again, all.map((call, index) => ({ ...call, reason: index === 0 ? due[0]?.reason : call.reason }))];
}

/** Samples lack the same for the same reason, so one speaks for all. */
export function reasonsOf(due: DueCall[]): string[] {
  const explained = due.filter(({ reason }) => reason !== undefined);
  const first = explained.reduce((least, { sample }) => Math.min(least, sample), Number.POSITIVE_INFINITY);
  return [...new Set(explained.flatMap(({ sample, reason }) => (sample === first && reason ? [reason] : [])))];
}

export async function dryRun(project: Project, selection: Selection, settings: DryRunSettings): Promise<DueCalls> {
  const runner = new CaseRunner(project, selection);
  const forecast = new Forecast(runner.cache, runner.gateway);
  const total: DryRunTotals = { answers: 0, verdicts: 0, costUsd: 0 };
  const cases: DueCase[] = [];
  const earlier = new Map<string, JsonObject>();
  let others = 0;

  async function count(testCase: TestCase, { cassette }: Replay, due: DueCall): Promise<void> {
    const { kind, request } = due;
    if (!["answer", "user", "verdict"].includes(kind)) {
      others++;
      return;
    }
    total[kind === "verdict" ? "verdicts" : "answers"]++;
    const ref: ModelRef =
      kind === "answer" ? testCase.agent.model : { client: asText(request.client), model: asText(request.model) };
    const suite = { name: testCase.identity.suite, folder: dirname(testCase.path) };
    const cost = await forecast.costOf(due, ref, cassette.stored, suite);
    const client = project.resolvedClients.get(ref.client);
    const share = settings.isBatch && client && mayHaveBatchApi(client) ? BATCH_PRICE_SHARE : 1;
    total.costUsd = plus(total.costUsd, cost && cost * share);
  }

  try {
    for (const testCase of selection.cases) {
      if (testCase.skip !== undefined) {
        cases.push({ result: notRun(project, testCase, testCase.skip), reasons: [] });
        continue;
      }
      const [run, due] = await dueCallsOf(runner, testCase, settings.isForced, earlier);
      for (const call of due) if (!call.isRepeat) await count(testCase, run, call);
      const stopped = run.samples.find(({ isFinished }) => !isFinished);
      if (stopped) total.costUsd = null;
      const reasons = [
        ...reasonsOf(due),
        ...(stopped ? [`The rest of its calls cannot be counted: ${stopped.message}`] : []),
      ].map((reason) => project.masker.text(reason));
      const message = ["Not run: this is a dry run.", ...reasons].join("\n");
      cases.push({ result: notRun(project, testCase, message), reasons });
    }
  } finally {
    await runner.close();
  }
  return { dryRun: { ...total, costUsd: total.costUsd && roundCost(total.costUsd) }, cases, others };
}
