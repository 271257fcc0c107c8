import { roundCost, sumOf } from "../core/figures.js";
import { addTally, emptyTally } from "../snapshots/tally.js";
import { isClear, mean, pairedDifference, rounded, roundedInterval, wilson } from "../statistics/intervals.js";
import { caseId } from "../suites/selection.js";
import { isNothingChecked, NOTHING_CHECKED } from "./outcome.js";
import type { CaseResult, ModelStanding, RunOutcome } from "./results.js";

type Figures = Pick<CaseResult, "score" | "costUsd" | "latencyMs"> & { passRate: number };

function standingOf(
  model: string,
  cases: Map<string, Figures>,
  baseline: [string, Map<string, Figures>],
): ModelStanding {
  const figures = [...cases.values()];
  const meanOf = (values: (number | null)[]): number | null => {
    const known = values.filter((value) => value !== null);
    return known.length === 0 ? null : rounded(mean(known));
  };
  const cost = sumOf(figures, ({ costUsd }) => costUsd);
  const differences = [...cases].flatMap(([id, { passRate }]) => {
    const other = baseline[1].get(id);
    return other && model !== baseline[0] ? [passRate - other.passRate] : [];
  });
  const difference = differences.length > 0 ? pairedDifference(differences) : undefined;
  return {
    model,
    cases: figures.length,
    passRate: roundedInterval(
      wilson(
        figures.reduce((sum, { passRate }) => sum + passRate, 0),
        figures.length,
      ),
    ),
    meanScore: meanOf(figures.map(({ score }) => score)),
    costUsd: cost && roundCost(cost),
    meanLatencyMs: meanOf(figures.map(({ latencyMs }) => latencyMs)),
    difference: difference && {
      ...roundedInterval(difference),
      baseline: baseline[0],
      cases: differences.length,
      isClear: isClear(difference),
    },
  };
}

/** Adds results up. A merge of shards uses it too, and so cannot disagree with one whole run. */
export class Totals {
  private readonly counts = { passed: 0, failed: 0, errored: 0, skipped: 0 };
  private unchecked = 0;
  private excused = 0;
  private readonly tally = emptyTally();
  private readonly models = new Map<string, Map<string, Figures>>();

  add(result: CaseResult): void {
    const { status, samples, score, costUsd, latencyMs } = result;
    this.counts[status]++;
    // Typed output is a check of its own.
    if (status === "passed" && result.checks.length === 0 && result.attempts === undefined) this.unchecked++;
    if (status === "failed" && result.excused !== undefined) this.excused++;
    addTally(this.tally, result.calls);
    // A case that errored or was skipped says nothing about its model.
    if (!result.isCompared || status === "errored" || status === "skipped") return;
    const cases = this.models.get(result.model) ?? new Map<string, Figures>();
    // Samples of one case are not independent, so each case counts once.
    cases.set(caseId(result), {
      passRate: samples ? samples.passed / samples.total : Number(status === "passed"),
      score,
      costUsd,
      latencyMs,
    });
    this.models.set(result.model, cases);
  }

  /** `notes` say how the run was set up. */
  outcome(notes: Iterable<string>): Pick<RunOutcome, "summary" | "notes" | "comparison"> {
    const figures = this.figures();
    const others = [...new Set(notes)].filter((note) => note !== NOTHING_CHECKED).sort();
    return { ...figures, notes: isNothingChecked(figures.summary) ? [NOTHING_CHECKED, ...others] : others };
  }

  private figures(): Pick<RunOutcome, "summary" | "comparison"> {
    const { live, replayed, inputTokens, outputTokens, spentUsd, savedUsd, cachedTokens, cacheSavedUsd } = this.tally;
    const [baseline, ...others] = this.models;
    const isUnpriced = live === 0 && (replayed === 0 || savedUsd === null);
    return {
      summary: {
        ...this.counts,
        excused: this.excused || undefined,
        unchecked: this.unchecked,
        liveCalls: live,
        replayedCalls: replayed,
        inputTokens,
        outputTokens,
        costUsd: isUnpriced ? null : spentUsd && roundCost(spentUsd),
        savedUsd: savedUsd && roundCost(savedUsd),
        cachedTokens,
        cacheSavedUsd: cacheSavedUsd && roundCost(cacheSavedUsd),
      },
      comparison:
        baseline && others.length > 0
          ? [baseline, ...others].map(([model, cases]) => standingOf(model, cases, baseline))
          : undefined,
    };
  }
}
