/** What `record` would ask for. The cases take their usual path, in the mode that can neither call nor write. */
import { dirname } from "node:path";
import type { Check } from "../../checks/check.js";
import type { Project } from "../../config/project.js";
import { plus, roundCost } from "../../core/figures.js";
import { asText } from "../../core/json.js";
import type { ModelRef } from "../../core/model.js";
import { type DueCall, Rehearsal } from "../../recording/dry-run.js";
import { policyOf } from "../../recording/mode.js";
import { notRun } from "../../runner/case-result.js";
import { type CaseRun, CaseRunner } from "../../runner/case-runner.js";
import type { CaseResult, DryRun } from "../../scoring/results.js";
import type { Selection } from "../../suites/selection.js";
import type { TestCase } from "../../suites/test-case.js";
import { BATCH_PRICE_SHARE, mayHaveBatchApi } from "../../targets/model/batch/offer.js";
import { Forecast } from "./forecast.js";

export interface DryRunSettings {
  isForced: boolean;
  isBatch: boolean;
}

export interface RehearsedCase {
  /** Skipped, since nothing is checked. */
  result: CaseResult;
  reasons: string[];
}

export interface Rehearsed {
  dryRun: DryRun;
  cases: RehearsedCase[];
  /** Tool results, lists of tools and embeddings, which the cost leaves out. */
  others: number;
}

const calling = (checks: Check[]): Check[] => checks.filter(({ callsModel }) => callsModel);

/** Only checks that call a model matter, and an answer that is still to come is taken to be valid. */
function rehearsable(testCase: TestCase, { standIns }: Rehearsal): TestCase {
  const { agent, turns, checks } = testCase;
  const { output } = agent;
  return {
    ...testCase,
    agent: {
      ...agent,
      output: output && {
        ...output,
        read: (text) => (standIns.has(text) ? { valid: true, value: null } : output.read(text)),
      },
    },
    turns: turns.map((turn) => ({ ...turn, checks: calling(turn.checks) })),
    checks: calling(checks),
  };
}

export async function rehearse(
  runner: CaseRunner,
  testCase: TestCase,
  isForced: boolean,
): Promise<[CaseRun, DueCall[]]> {
  const rehearsal = new Rehearsal(isForced);
  const staged = rehearsable(testCase, rehearsal);
  const run = await runner.runCase(staged, policyOf("replay"), undefined, rehearsal);
  const { damage } = run.snapshot.recordings;
  if (damage && !isForced) throw damage;
  if (damage === undefined) return [run, rehearsal.due];
  rehearsal.due.length = 0;
  return [await runner.runCase(staged, policyOf("replay"), [], rehearsal), rehearsal.due];
}

/** Samples lack the same for the same reason, so one speaks for all. */
export function reasonsOf(due: DueCall[]): string[] {
  const explained = due.filter(({ reason }) => reason !== undefined);
  const first = explained.reduce((least, { sample }) => Math.min(least, sample), Number.POSITIVE_INFINITY);
  return [...new Set(explained.flatMap(({ sample, reason }) => (sample === first && reason ? [reason] : [])))];
}

export async function dryRun(project: Project, selection: Selection, settings: DryRunSettings): Promise<Rehearsed> {
  const runner = new CaseRunner(project, selection, {});
  const forecast = new Forecast(runner.store);
  const total: DryRun = { answers: 0, verdicts: 0, costUsd: 0 };
  const cases: RehearsedCase[] = [];
  let others = 0;

  async function count(testCase: TestCase, { snapshot }: CaseRun, due: DueCall): Promise<void> {
    const { kind, request } = due;
    if (!["answer", "user", "verdict"].includes(kind)) {
      others++;
      return;
    }
    total[kind === "verdict" ? "verdicts" : "answers"]++;
    const ref: ModelRef =
      kind === "answer" ? testCase.agent.model : { client: asText(request.client), model: asText(request.model) };
    const suite = { name: testCase.identity.suite, folder: dirname(testCase.path) };
    const cost = await forecast.costOf(due, ref, snapshot.recordings.stored, suite);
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
      const [run, due] = await rehearse(runner, testCase, settings.isForced);
      for (const call of due) await count(testCase, run, call);
      const stopped = run.samples.find(({ isFinished }) => !isFinished);
      if (stopped) total.costUsd = null;
      const reasons = [
        ...reasonsOf(due),
        ...(stopped ? [`It cannot be counted to its end: ${stopped.message}`] : []),
      ].map((reason) => project.masker.text(reason));
      const message = ["Not run: this is a dry run.", ...reasons].join("\n");
      cases.push({ result: notRun(project, testCase, message), reasons });
    }
  } finally {
    await runner.close();
  }
  return { dryRun: { ...total, costUsd: total.costUsd && roundCost(total.costUsd) }, cases, others };
}
