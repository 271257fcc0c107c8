import type { Project } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { forbidState } from "../../core/files.js";
import { chooseMode, isForcedLive, type Policy, policyOf } from "../../recording/index.js";
import { journal } from "../../report/journal.js";
import { readFailed } from "../../report/journal-files.js";
import { combine, hasEarlierReport, openReporters } from "../../report/reporters.js";
import { type RunSettings, runSelection } from "../../runner/run.js";
import { exitCodeOf } from "../../scoring/outcome.js";
import { type Filter, type Selection, selectCases } from "../../suites/selection.js";
import { WITHOUT_SKILL } from "../../suites/without-skill.js";
import type { RunFlags } from "../flags.js";
import { callSettings, filterOf, interruptSignal, openProject, warn } from "../setup.js";

export type Verb = "run" | "record" | "judge";

export function policyFor(verb: Verb, { mode: asked, force }: RunFlags, { env, config }: Project): Policy {
  if (asked === "replay" && (force || verb === "record")) {
    throw new UserError({
      what: `--mode replay forbids the calls that ${force ? "--force" : "record"} is for.`,
      next: "Remove --mode replay to record.",
    });
  }
  const mode = force ? "live" : chooseMode(asked, env, config.ci?.mode);
  if (verb === "judge") return { answers: "replay", verdicts: mode, needsKeys: mode === "live" };
  if (verb === "run") return policyOf(mode);
  // Asking to record outranks ci.mode, or a CI job could never record.
  return { ...policyOf(force || asked === "live" || (!asked && isForcedLive(env)) ? "live" : "auto"), needsKeys: true };
}

/** The settings of a run that compares: with a git ref, or its variants or models with one another. */
export function comparing(
  { base: ref, confirm: tries, maxDrop }: RunFlags,
  policy: Policy,
  signal?: AbortSignal,
): Pick<RunSettings, "base" | "maxDrop"> {
  if (ref === undefined) return { maxDrop };
  const confirming = tries === undefined ? undefined : { tries, policy, signal };
  return { maxDrop, base: async (runner) => new (await import("./base.js")).Base(runner, ref, confirming) };
}

function refuseIdleComparing({ base, confirm, maxDrop, shard }: RunFlags, { cases }: Selection): void {
  if (base !== undefined) return;
  if (confirm !== undefined)
    throw new UserError({
      what: "--confirm asks again for the cases that broke since --base, which is not given.",
      next: "Add --base main, or use llmtest drift.",
    });
  if (maxDrop !== undefined && !shard && !cases.some(({ variant, identity }) => variant ?? identity.model))
    throw new UserError({
      what: "--max-drop has nothing to compare.",
      next: "Add --base, give --model twice, or add variants to the suite.",
    });
}

/** Runs with the reporters that the flags ask for, and notes the run in the history. */
export async function runAndReport(
  project: Project,
  selection: Selection,
  settings: RunSettings,
  flags: RunFlags,
): Promise<number> {
  const notes = journal(project.root);
  const context = { root: project.root, env: project.env, isVerbose: flags.verbose };
  const report = combine([...(await openReporters(flags.reporter ?? [], context)), ...(notes ? [notes] : [])]);
  const outcome = await runSelection(project, selection, settings, report);
  if (outcome.summary.liveCalls > 0) {
    const { History } = await import("../history/database.js");
    // Lacking the database never fails a run; the notes wait for the next try.
    await History.open(project.root).then(
      (history) => history.close(),
      () => {},
    );
  }
  return exitCodeOf(outcome);
}

async function mentionBatches({ root }: Project): Promise<void> {
  const { Ledger } = await import("../../targets/model/batch/ledger.js");
  if (!new Ledger(root).isEmpty)
    warn(
      "A batch that was sent earlier may hold replies that you have paid for. Run llmtest record --batch to collect them.",
    );
}

/** An earlier run's report would otherwise pass for this run's, as when CI merges the shards' files. */
async function replaceReports({ reporter = [] }: RunFlags, refusal: string): Promise<void> {
  const stale = reporter.filter(hasEarlierReport);
  const context = { root: process.cwd(), env: {} };
  const { replayReports } = await import("../../report/merge.js");
  await replayReports(
    [{ cases: [], notes: [], refusal }],
    combine(await openReporters(stale, context, { addsTerminal: false })),
  );
}

async function prepare(verb: Verb, paths: string[], flags: RunFlags): Promise<[Project, Policy, Filter, Selection]> {
  const project = await openProject(flags);
  const policy = policyFor(verb, flags, project);
  const filter = filterOf(paths, flags);
  if (flags.failed) {
    filter.among = readFailed(project.root);
    if (filter.among === undefined) warn("No earlier run is known, so --failed runs every case.");
    else if (filter.among.size === 0)
      throw new UserError({ what: "No case matches --failed: none failed last time.", next: "Run without --failed." });
  }
  const selection = await selectCases(project, filter);
  refuseIdleComparing(flags, selection);
  return [project, policy, filter, selection];
}

export async function run(verb: Verb, paths: string[], flags: RunFlags): Promise<number> {
  if (flags.dryRun) forbidState();
  const [project, policy, filter, selection] = await prepare(verb, paths, flags).catch(async (error: unknown) => {
    await replaceReports(flags, "The run was refused before any case ran. Its output says why.").catch(() => {});
    throw error;
  });
  if (flags.baseline && !flags.shard && !selection.cases.some(({ variant }) => variant?.name === WITHOUT_SKILL))
    warn("--baseline adds nothing: no case has a skill to leave out.");
  if (verb === "record" && (!flags.batch || flags.dryRun)) await mentionBatches(project);
  if (flags.dryRun) {
    const asked = { filter, isForced: policy.answers === "live", isBatch: flags.batch === true };
    return (await import("./dry-run.js")).reportDryRun(project, selection, asked, flags.reporter ?? []);
  }
  const signal = interruptSignal();
  const settings = {
    ...(await callSettings(flags)),
    policy,
    filter,
    bail: flags.bail,
    isBatch: flags.batch,
    ...comparing(flags, policy, signal),
    signal,
  };
  return runAndReport(project, selection, settings, flags);
}
