/** What a sample's checks are worth together. */
import type { CheckResult } from "../checks/check.js";
import type { TestCase } from "../suites/test-case.js";
import { meanOfKnown } from "./statistics/intervals.js";

/** A judge's or a function's own score, or else 1 for a pass and 0 for a failure. On another scale than 0 to 1, a score may be a poor one however high. */
function creditOf({ score, status }: CheckResult): number {
  return score !== null && score >= 0 && score <= 1 ? score : Number(status === "passed");
}

/** Null where a check is undecided, or none has any weight. */
export function weightedScore(checks: CheckResult[]): number | null {
  if (checks.some(({ status }) => status === "errored" || status === "skipped")) return null;
  const total = checks.reduce((sum, { weight = 1 }) => sum + weight, 0);
  return total === 0 ? null : checks.reduce((sum, check) => sum + creditOf(check) * (check.weight ?? 1), 0) / total;
}

/** Programs read `score` as the mean of the checks that give one, so plain checks count only where a suite asks for scores. */
export const asksForScores = ({ minScore, gate, variant, checks, turns }: TestCase): boolean =>
  (minScore ?? gate ?? variant) !== undefined ||
  [checks, ...turns.map((turn) => turn.checks)].some((list) =>
    list.some(({ weight, metric }) => (weight ?? metric) !== undefined),
  );

/** `isVoid`: it failed whatever its checks say, as one that never gave an answer does. */
export function scoreOf(testCase: TestCase, checks: CheckResult[], isVoid: boolean): number | null {
  if (!asksForScores(testCase)) return meanOfKnown(checks.map(({ score }) => score));
  return isVoid ? 0 : weightedScore(checks);
}

/** Each metric's score. A void sample earns nothing on any of its case's metrics, or failing early would raise their means. */
export function metricsOf(testCase: TestCase, checks: CheckResult[], isVoid: boolean): Map<string, number | null> {
  const written = [...testCase.turns.flatMap((turn) => turn.checks), ...testCase.checks];
  const names = new Set(written.flatMap(({ metric }) => metric ?? []));
  return new Map(
    [...names].map((name) => {
      const own = checks.filter(({ metric }) => metric === name);
      // Weight 0 keeps a check out of the case's score, so that it can be watched as a metric alone.
      const counted = own.every(({ weight }) => weight === 0) ? own.map((check) => ({ ...check, weight: 1 })) : own;
      return [name, isVoid ? 0 : weightedScore(counted)];
    }),
  );
}
