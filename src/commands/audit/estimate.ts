/** What an audit would cost. The search for rules depends on the replies, so its part is an estimate. */
import { dirname } from "node:path";
import { plus, roundCost } from "../../core/figures.js";
import { asText, type JsonObject } from "../../core/json.js";
import { type Cassette, DryRun, type Purpose } from "../../recording/index.js";
import type { CaseRunner } from "../../runner/case-runner.js";
import type { DryRunTotals } from "../../scoring/results.js";
import type { TestCase } from "../../suites/test-case.js";
import { Forecast } from "../run/forecast.js";
import type { RuleAudit } from "./rules.js";

/** Two tries to confirm, one with the other rules removed, and one placebo. */
const TRIES_AFTER_FINDING = 4;

export class Estimate {
  private readonly sums: DryRunTotals = { answers: 0, verdicts: 0, costUsd: 0 };
  private readonly earlier = new Map<string, JsonObject>();
  private readonly forecast: Forecast;

  constructor(private readonly runner: CaseRunner) {
    this.forecast = new Forecast(runner.cache, runner.gateway);
  }

  get totals(): DryRunTotals {
    const { answers, verdicts, costUsd } = this.sums;
    return { answers: Math.ceil(answers), verdicts: Math.ceil(verdicts), costUsd: costUsd && roundCost(costUsd) };
  }

  purpose(): Partial<Purpose> {
    return { dryRun: new DryRun(this.earlier), isQuiet: true };
  }

  async note({ purpose }: Cassette, { identity, path }: TestCase): Promise<void> {
    const { cache } = this.runner;
    for (const due of purpose.dryRun?.due.filter(({ isRepeat }) => !isRepeat) ?? []) {
      const judge = { client: asText(due.request.client), model: asText(due.request.model) };
      const cost = await this.forecast.costOf(due, judge, cache.whole(cache.tryLoad(path)?.calls), {
        name: identity.suite,
        folder: dirname(path),
      });
      this.sums.verdicts++;
      this.sums.costUsd = plus(this.sums.costUsd, cost);
    }
  }

  /** It takes each case to guard one rule, for as long as there are rules left. */
  addSearches({ rules, unfinished }: RuleAudit): void {
    let left = rules.filter(({ status }) => status !== "guarded").length;
    for (const { rules: own, calls, answers, samples } of unfinished) {
      const tries = 1 + (left-- > 0 ? Math.log2(own) + TRIES_AFTER_FINDING : 0);
      const isRecorded = answers > 0;
      this.sums.answers += (tries * (isRecorded ? answers : samples)) / samples;
      this.sums.verdicts += (tries * Math.max(0, calls.replayed - answers)) / samples;
      this.sums.costUsd = plus(
        this.sums.costUsd,
        isRecorded ? calls.savedUsd && (tries * calls.savedUsd) / samples : null,
      );
    }
  }
}
