import type { CallSettings, Project } from "../config/project.js";
import { messageOf, type UserError } from "../core/errors.js";
import { plural } from "../core/text.js";
import { doubtsAboutJudges } from "../judge/trust.js";
import type { Policy } from "../recording/index.js";
import { CACHE_FOLDER, givenUpNote, neededByPlainRun, SHARED_FOLDER } from "../recording/index.js";
import { failsAlone } from "../scoring/excuses.js";
import { maxDropOf } from "../scoring/max-drop.js";
import { type CaseResult, type LiveCalls, type Reporter, type RunOutcome, sizeOf } from "../scoring/results.js";
import { Totals } from "../scoring/totals.js";
import { type Filter, isWholeRun, refuseLeftoverOnly, type Selection } from "../suites/selection.js";
import type { TestCase } from "../suites/test-case.js";
import { notRun } from "./case-result.js";
import { type CaseRun, CaseRunner } from "./case-runner.js";
import { inOrder } from "./pool.js";
import { Retried } from "./retried.js";

export interface BaseComparison {
  /** `run` is undefined for a case that was not run. */
  compare(testCase: TestCase, result: CaseResult, run: CaseRun | undefined): Promise<CaseResult>;
  /** In file order. */
  add(result: CaseResult): void;
  summary(): Promise<RunOutcome["base"]>;
}

export interface RunSettings extends CallSettings {
  /** In points of the pass rate. */
  maxDrop?: number;
  policy: Policy;
  filter: Filter;
  /** Starts no case after one has failed. */
  bail?: boolean;
  /** Sends what is due through the batch APIs of the clients that have one. */
  isBatch?: boolean;
  /** Opens the snapshots that each case is compared with. */
  base?: (runner: CaseRunner) => Promise<BaseComparison>;
  signal?: AbortSignal;
}

async function mentionObsolete({ cache, project }: CaseRunner): Promise<void> {
  const { length } = await cache.leftBehind();
  if (length > 0)
    project.warn(`${plural(length, "snapshot")} of renamed or removed cases can be tidied up. Run llmtest prune.`);
}

function mentionAbsentFiles({ cache, project }: CaseRunner): void {
  const [first] = cache.shared.absent;
  if (first !== undefined)
    project.warn(
      `${CACHE_FOLDER}/${SHARED_FOLDER}/${first} is missing or was edited. llmtest record writes it again, with no call; then commit it.`,
    );
}

function callsUnder({ answers, verdicts }: Policy, { canCall }: CaseRunner): LiveCalls | undefined {
  if (verdicts === "replay" || !canCall) return undefined;
  return { of: answers === "replay" ? "verdicts" : "requests", isForced: verdicts === "live" };
}

export async function runSelection(
  project: Project,
  selection: Selection,
  settings: RunSettings,
  report: Reporter,
): Promise<RunOutcome> {
  const { policy, filter, signal } = settings;
  const started = performance.now();
  const say = (text: string): void => void report({ kind: "batch-progressed", text });
  const batched = settings.isBatch ? new (await import("./batched.js")).BatchedRun(project, signal, say) : undefined;
  const runner = new CaseRunner(project, selection, settings, batched);
  const totals = new Totals((result) => report({ kind: "case-finished", result }), filter.shard !== undefined);
  const keeps = neededByPlainRun(filter);
  refuseLeftoverOnly(project, selection, filter);
  const retried = new Retried(runner, policy, filter);
  let stopReason: string | undefined;
  let fatal: UserError | undefined;

  async function runOne(testCase: TestCase): Promise<{ result: CaseResult; run?: CaseRun }> {
    const reason = testCase.skip ?? stopReason ?? (signal?.aborted ? "Not run: interrupted." : undefined);
    if (reason !== undefined) return { result: notRun(project, testCase, reason) };
    const { suite, name } = testCase.identity;
    report({ kind: "case-started", suite, name, order: testCase.order });
    const isRetry = policy.answers === "live" && (await retried.isRetry(testCase));
    const run = await runner.run(testCase, { policy });
    const result = await settle(testCase, run);
    if (policy.answers === "live" || testCase.gate) await retried.note(testCase, run, result, isRetry);
    return { run, result };
  }

  /** Saves what a case recorded, and sees whether the run can go on. */
  async function settle(testCase: TestCase, run: CaseRun): Promise<CaseResult> {
    const { result, samples } = run;
    const { name } = testCase.identity;
    try {
      const givenUp = await runner.save(run, keeps);
      batched?.noteSaved(run.cassette);
      if (givenUp > 0) result.message = [result.message, givenUpNote(givenUp)].filter(Boolean).join("\n");
      else if (filter.judge && result.calls.live > 0 && policy.answers === "live")
        project.warn(
          "Only the model named by --judge has judged the new replies. Run llmtest record without --judge to add the usual judge's verdicts.",
        );
    } catch (error) {
      // Going on would pay for more replies that cannot be kept.
      stopReason = "Not run: snapshots cannot be written.";
      return { ...result, status: "errored", excused: undefined, message: messageOf(error) };
    }
    const missingKey = [...samples, ...(run.rejects?.map(({ sample }) => sample) ?? [])].find(
      (sample) => sample.missingKey,
    )?.missingKey;
    if (missingKey && policy.needsKeys) {
      const next = `Set ${missingKey.variable} in the environment, or in .env beside the config.`;
      fatal ??= testCase.place.error(`Recording "${name}" needs ${missingKey.variable}.`, next);
      stopReason = `Not run: ${missingKey.variable} is not set.`;
    }
    if (signal?.aborted && result.status === "errored")
      return { ...result, status: "skipped", message: "Not run: interrupted.", checks: [] };
    if (settings.bail && failsAlone(result)) stopReason ??= "Not run: --bail stopped the run.";
    return result;
  }

  try {
    if (policy.answers === "live") runner.requireKeys();
    if (policy.verdicts === "live") await runner.cache.requireWritable();
    await batched?.start(selection.cases, policy);
    const base = await settings.base?.(runner);
    await report({
      kind: "run-started",
      total: selection.cases.length,
      mode: policy.answers,
      calls: callsUnder(policy, runner),
    });
    batched?.mentionDirect(runner.clients);
    await inOrder(
      selection.cases,
      settings.bail && policy.answers === "replay" ? 1 : runner.width,
      async (testCase) => {
        const { result: alone, run } = await runOne(testCase);
        const result = (await base?.compare(testCase, alone, run)) ?? alone;
        const { order, status, calls } = result;
        report({ kind: "case-progressed", order, status, liveCalls: calls.live, spentUsd: calls.spentUsd });
        return result;
      },
      (result) => {
        base?.add(result);
        return totals.add(result);
      },
      sizeOf,
    );
    const retryNote = `${plural(retried.count, "failing case")} passed when recorded again. Recording only the failures again flatters the pass rate: the prompt still fails some of the time. Use samples to see how often.`;
    const notes = [
      ...selection.sharedParts.notes,
      ...doubtsAboutJudges(runner.cache),
      ...(retried.count > 0 ? [retryNote] : []),
    ];
    const outcome: RunOutcome = {
      ...(await totals.finish(notes)),
      base: await base?.summary(),
      shard: filter.shard && { ...filter.shard, selection: selection.hash() },
      interrupted: signal?.aborted || undefined,
      refusal: fatal?.message,
    };
    if (settings.maxDrop !== undefined) outcome.maxDrop = maxDropOf(outcome, settings.maxDrop);
    await report({ kind: "run-finished", outcome, durationMs: performance.now() - started });
    if (fatal) throw fatal;
    if (policy.needsKeys) runner.cache.shared.sweep();
    mentionAbsentFiles(runner);
    if (isWholeRun(filter) && !signal?.aborted) await mentionObsolete(runner);
    return outcome;
  } finally {
    await runner.close();
  }
}
