import { UserError } from "../core/errors.js";
import { shownPath } from "../core/files.js";
import { maxDropOf } from "../scoring/max-drop.js";
import type { Reporter, RunOutcome } from "../scoring/results.js";
import { Totals } from "../scoring/totals.js";
import type { StoredReport } from "./read-report.js";

/** A missing shard would make a failing run look green. */
export function refuseIncompleteShards(reports: StoredReport[]): void {
  const [first] = reports;
  const next = "Pass the JSON report of each shard of one run, once.";
  const refusal = (what: string): UserError => new UserError({ what, next });
  const whole = reports.find(({ shard }) => !shard);
  if (whole && reports.length === 1) return;
  if (whole || !first?.shard) throw refusal(`${shownPath(whole?.file ?? "")} is not a shard's report.`);
  const { total, selection } = first.shard;
  const stranger = reports.find(({ shard }) => shard?.total !== total || shard.selection !== selection);
  if (stranger)
    throw refusal(
      `${shownPath(stranger.file)} and ${shownPath(first.file)} come from runs with different cases or numbers of shards.`,
    );
  for (let index = 1; index <= total; index++) {
    const { length } = reports.filter(({ shard }) => shard?.index === index);
    if (length !== 1) throw refusal(`Shard ${index}/${total} is ${length === 0 ? "missing" : "repeated"}.`);
  }
}

/** Plays stored reports to a reporter as one run. */
export async function replayReports(
  reports: Omit<StoredReport, "file">[],
  report: Reporter,
  shard?: RunOutcome["shard"],
): Promise<RunOutcome> {
  const cases = reports.flatMap((each) => each.cases).sort((a, b) => a.order - b.order);
  const totals = new Totals((result) => report({ kind: "case-finished", result }), shard !== undefined);
  const base = reports[0]?.base;
  const baseTotals = base && new (await import("../scoring/base-totals.js")).BaseTotals();
  await report({ kind: "run-started", total: cases.length, mode: "report" });
  for (const result of cases) {
    baseTotals?.add(result);
    await totals.add(result);
  }
  // A shard cannot tell a removed case from one that was renamed and runs in another shard.
  const removed = reports.reduce((names, each) => {
    const own = new Set(each.base?.removed);
    return names.filter((name) => own.has(name));
  }, base?.removed ?? []);
  const testChanges = [...new Set(reports.flatMap((each) => each.base?.testChanges ?? []))];
  const outcome: RunOutcome = {
    ...(await totals.finish(reports.flatMap(({ notes }) => notes))),
    base: base && baseTotals?.standing({ ref: base.ref, removed, testChanges }),
    shard,
    interrupted: reports.some(({ interrupted }) => interrupted) || undefined,
    refusal: reports.find(({ refusal }) => refusal !== undefined)?.refusal,
  };
  const margins = reports.flatMap(({ maxDrop }) => maxDrop?.points ?? []);
  if (margins.length > 0) outcome.maxDrop = maxDropOf(outcome, Math.min(...margins));
  await report({ kind: "run-finished", outcome, durationMs: null });
  return outcome;
}
