import { roundCost } from "../core/figures.js";
import { unlessEmpty } from "../core/json.js";
import { remembered } from "../core/remembered.js";
import { addTally, emptyTally, type Tally } from "../recording/index.js";
import { comparisonOf } from "./comparison.js";
import { Gatekeeper } from "./gates.js";
import { type Figures, figuresOf, isUnchecked } from "./groups.js";
import { confusions, metricMeans } from "./measures.js";
import { isNothingChecked, NOTHING_CHECKED } from "./outcome.js";
import type { CaseResult, RunOutcome, Summary } from "./results.js";
import { SkillEffects } from "./skill-effect.js";

export type Worked = Pick<
  RunOutcome,
  "summary" | "notes" | "comparison" | "skillEffects" | "gates" | "metrics" | "confusion" | "unknownCommands"
>;

/** Adds results up. A merge of shards uses it too, and so cannot disagree with one whole run. */
export class Totals {
  private readonly counts = { passed: 0, failed: 0, errored: 0, skipped: 0 };
  private unchecked = 0;
  private excused = 0;
  private readonly tally = emptyTally();
  private readonly figures: Figures[] = [];
  private readonly unknownCommands = new Map<string, Set<string>>();
  private readonly skillEffects = new SkillEffects();
  private readonly gatekeeper: Gatekeeper;

  /** `deliver` gets each result once it is settled whether it fails the run. */
  constructor(
    private readonly deliver: (result: CaseResult) => void | Promise<void>,
    isShard = false,
  ) {
    this.gatekeeper = new Gatekeeper(isShard);
  }

  /** In file order. */
  add(result: CaseResult): Promise<void> {
    return this.count(this.gatekeeper.admit(result));
  }

  /** For calls that belong to no case's result. */
  addCalls(calls: Tally): void {
    addTally(this.tally, calls);
  }

  private async count(results: CaseResult[]): Promise<void> {
    for (const result of results) {
      const { status, isCompared, variant, metrics, label } = result;
      this.counts[status]++;
      if (isUnchecked(result)) this.unchecked++;
      if (status === "failed" && result.excused !== undefined) this.excused++;
      for (const command of result.workspace?.unknownCommands ?? [])
        remembered(this.unknownCommands, result.suite, () => new Set()).add(command);
      this.skillEffects.add(result);
      addTally(this.tally, result.calls);
      if (isCompared || (variant ?? metrics ?? label) !== undefined) this.figures.push(figuresOf(result));
      await this.deliver(result);
    }
  }

  /** `notes` say how the run was set up. */
  async finish(notes: Iterable<string>): Promise<Worked> {
    await this.count(this.gatekeeper.finish());
    const summary = this.summary();
    const others = [...new Set(notes)].filter((note) => note !== NOTHING_CHECKED).sort();
    return {
      summary,
      comparison: unlessEmpty(comparisonOf(this.figures)),
      skillEffects: unlessEmpty(this.skillEffects.all),
      gates: unlessEmpty(this.gatekeeper.gates),
      metrics: unlessEmpty(metricMeans(this.figures)),
      confusion: unlessEmpty(confusions(this.figures)),
      unknownCommands: unlessEmpty(
        [...this.unknownCommands].map(([suite, all]) => ({ suite, commands: [...all].sort() })),
      ),
      notes: isNothingChecked(summary) ? [NOTHING_CHECKED, ...others] : others,
    };
  }

  private summary(): Summary {
    const { live, replayed, inputTokens, outputTokens, spentUsd, savedUsd, cachedTokens, cacheSavedUsd } = this.tally;
    const isUnpriced = live === 0 && (replayed === 0 || savedUsd === null);
    return {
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
    };
  }
}
