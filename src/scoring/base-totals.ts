import { editKey, hunksOf } from "../core/diff.js";
import { remembered } from "../core/remembered.js";
import { runLabel } from "../core/text.js";
import { caseId } from "../suites/selection.js";
import { hasPassed, isDecided } from "./groups.js";
import type { BaseStanding, CaseResult, PromptEdit } from "./results.js";
import { type Interval, isClear, mean, pairedDifference, roundedInterval, wilson } from "./statistics/intervals.js";

/** Edits that touch one case each, such as a tool's new result, can be as many as the cases. */
const MOST_EDITS = 50;

/** Adds up how the cases stand to their base. A merge of shards uses it too. */
export class BaseTotals {
  private readonly counts = { fixed: 0, broken: 0, changed: 0, added: 0, unknown: 0 };
  /** By case. Its variants and models mostly agree, so together they count once. */
  private readonly pairs = new Map<string, { before: number; after: number }[]>();
  private readonly edits = new Map<string, PromptEdit>();

  add(result: CaseResult): void {
    const { suite, name, variant, change, sinceBase } = result;
    // A report of the first release has the change alone.
    const kind = sinceBase?.kind ?? change?.kind ?? "same";
    if (kind !== "same") this.counts[kind]++;
    if (sinceBase === undefined || sinceBase.before === "absent") return;
    if (sinceBase.before === "unknown" || !isDecided(result)) this.counts.unknown++;
    else {
      const after = sinceBase.after ? sinceBase.after === "passed" : hasPassed(result);
      const pair = { before: Number(sinceBase.before === "passed"), after: Number(after) };
      remembered(this.pairs, caseId(result), () => []).push(pair);
    }
    const hunks = change ? hunksOf(change.prompt.before, change.prompt.after) : [];
    for (const [key, lines] of new Map(hunks.map((hunk) => [editKey(hunk), hunk]))) {
      const edit = this.edits.get(key) ?? { lines, cases: 0, example: `${suite} › ${runLabel(name, variant)}` };
      edit.cases++;
      this.edits.set(key, edit);
    }
  }

  private passRate(): BaseStanding["passRate"] {
    const meanOf = (runs: { before: number; after: number }[], side: "before" | "after"): number =>
      mean(runs.map((run) => run[side]));
    const pairs = [...this.pairs.values()].map((runs) => ({
      before: meanOf(runs, "before"),
      after: meanOf(runs, "after"),
    }));
    if (pairs.length === 0) return undefined;
    const rateOf = (side: "before" | "after"): Interval =>
      roundedInterval(
        wilson(
          pairs.reduce((sum, pair) => sum + pair[side], 0),
          pairs.length,
        ),
      );
    const difference = pairedDifference(pairs.map((pair) => pair.after - pair.before));
    return {
      cases: pairs.length,
      before: rateOf("before"),
      after: rateOf("after"),
      difference: { ...roundedInterval(difference), isClear: isClear(difference) },
    };
  }

  standing({ ref, removed, testChanges }: Pick<BaseStanding, "ref" | "removed" | "testChanges">): BaseStanding {
    const prompts = [...this.edits.values()].sort((a, b) => b.cases - a.cases).slice(0, MOST_EDITS);
    return {
      ref,
      ...this.counts,
      removed,
      passRate: this.passRate(),
      prompts,
      testChanges: testChanges?.length ? testChanges : undefined,
    };
  }
}
