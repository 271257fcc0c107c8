import { UserError } from "../../core/errors.js";
import { forbidState } from "../../core/files.js";
import { keepFinding } from "../../judge/trust.js";
import { chooseMode, type Policy, policyOf } from "../../recording/index.js";
import { combine, openReporters } from "../../report/reporters.js";
import { CaseRunner } from "../../runner/case-runner.js";
import { Trials } from "../../runner/trials.js";
import type { Audit, AuditedCase } from "../../scoring/audit-results.js";
import { grouped } from "../../scoring/groups.js";
import { exitCodeOf } from "../../scoring/outcome.js";
import type { RunOutcome } from "../../scoring/results.js";
import { Totals } from "../../scoring/totals.js";
import { caseId, refuseLeftoverOnly, selectCases } from "../../suites/selection.js";
import type { TestCase } from "../../suites/test-case.js";
import type { SelectionFlags } from "../flags.js";
import { dueSentence } from "../run/dry-run-lines.js";
import { callSettings, filterOf, interruptSignal, openProject } from "../setup.js";
import { Estimate } from "./estimate.js";
import { type JudgeAudit, JudgeAudits, usesOfJudges } from "./judges.js";
import { auditRules } from "./rules.js";
import { auditCase } from "./weak-cases.js";

interface AuditFlags extends SelectionFlags {
  rules?: boolean;
  minCoverage?: number;
  dryRun?: boolean;
  reporter?: string[];
}

const GATE_NOTE = "A gate may excuse the one case that guards a rule, so losing that rule need not fail the run.";
const PROGRESS_MS = 10_000;

function progressOf(total: number): (done: number) => void {
  let last = performance.now();
  return (done) => {
    if (performance.now() - last < PROGRESS_MS) return;
    last = performance.now();
    process.stderr.write(`llmtest: the rules have been tried on ${done} of ${total} cases.\n`);
  };
}

async function findings(
  trials: Trials,
  cases: TestCase[],
  { rules: hasRules, minCoverage }: AuditFlags,
  policy: Policy,
  estimate?: Estimate,
): Promise<Audit> {
  const { runner } = trials;
  const { masker } = runner.project;
  const judgeAudits = new JudgeAudits(trials, estimate);
  const judged: JudgeAudit[] = [];
  for (const uses of usesOfJudges(cases)) judged.push(...(await judgeAudits.audit(uses)));
  // An audit with verdicts missing may condemn a judge, and never clears one.
  for (const { judge, result, problem } of policy.verdicts === "replay" ? [] : judged) {
    const { controls, rejected, isBlind } = result;
    if (isBlind || (problem === undefined && controls > 0))
      await keepFinding(runner.cache, judge, { controls, rejected, isBlind });
  }
  const audited: AuditedCase[] = [];
  for (const [testCase] of grouped(cases, ({ identity }) => caseId(identity)))
    audited.push(await auditCase(runner, testCase, estimate ? new Set() : judgeAudits.passedIn(testCase)));
  const search =
    hasRules || minCoverage !== undefined ? await auditRules(trials, cases, progressOf(cases.length)) : undefined;
  if (search) estimate?.addSearches(search);
  const { rules = [], problems = [] } = search ?? {};
  const ofJudges = judged.flatMap(({ result, problem }) =>
    problem ? { ...problem, about: `The judge ${result.model}` } : [],
  );
  return {
    cases: audited,
    judges: judged.map(({ result }) => result),
    rules,
    coverage: rules.length > 0 ? rules.filter(({ status }) => status === "guarded").length / rules.length : null,
    minCoverage,
    problems: [...ofJudges, ...problems].map(({ status, about, message }) => ({
      status,
      about,
      message: masker.textOrFailure(message),
    })),
  };
}

export async function audit(paths: string[], flags: AuditFlags): Promise<number> {
  const started = performance.now();
  if (flags.shard)
    throw new UserError({
      what: "An audit needs all its cases, so it cannot be split into shards.",
      next: "Leave --shard out, and name suites or tags instead.",
    });
  if (flags.dryRun) forbidState();
  const project = await openProject(flags);
  const filter = filterOf(paths, { ...flags, samples: undefined });
  const selection = await selectCases(project, filter);
  refuseLeftoverOnly(project, selection, filter);
  const policy = policyOf(flags.dryRun ? "replay" : chooseMode(flags.mode, project.env, project.config.ci?.mode));
  const signal = interruptSignal();
  const runner = new CaseRunner(project, selection, { ...(await callSettings(flags)), signal });
  const cases = selection.cases.filter(({ skip, problem }) => skip === undefined && problem === undefined);
  const mayCall =
    policy.answers !== "replay" &&
    runner.canCall &&
    (flags.rules || flags.minCoverage !== undefined || usesOfJudges(cases).length > 0);
  const report = combine(await openReporters(flags.reporter ?? [], project));
  try {
    if (policy.needsKeys) runner.requireKeys();
    await report({
      kind: "run-started",
      total: cases.length,
      mode: policy.answers,
      calls: mayCall ? { of: "requests", isForced: policy.answers === "live" } : undefined,
    });
    const trials = new Trials(runner, policy, signal);
    const estimate = flags.dryRun ? new Estimate(runner) : undefined;
    const found = await findings(trials, cases, flags, policy, estimate);
    const totals = new Totals(() => {});
    if (estimate === undefined) totals.addCalls(trials.tally);
    const { summary } = await totals.finish([]);
    const outcome: RunOutcome = estimate
      ? {
          summary,
          notes: [
            "This was a dry run: only the plain checks were tried.",
            dueSentence(estimate.totals, "The audit needs about"),
          ],
          audit: { cases: found.cases, judges: [], rules: [], coverage: null, problems: [] },
          dryRun: estimate.totals,
        }
      : {
          summary,
          notes: [
            ...selection.sharedParts.notes,
            ...(found.rules.length > 0 && cases.some(({ gate }) => gate) ? [GATE_NOTE] : []),
          ],
          audit: found,
          interrupted: signal.aborted || undefined,
        };
    await report({ kind: "run-finished", outcome, durationMs: performance.now() - started });
    return exitCodeOf(outcome);
  } finally {
    await runner.close();
  }
}
