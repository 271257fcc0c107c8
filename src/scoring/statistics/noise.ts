/** Tells a real change from the luck of one reply. */
import type { Interval } from "./intervals.js";

/** Wald's test of a case that passes 90% of the time against one that passes 50%, at 5% false alarms and 10% misses. */
const WALD = {
  pass: Math.log(0.5 / 0.9),
  fail: Math.log(0.5 / 0.1),
  worse: Math.log(0.9 / 0.05),
  fine: Math.log(0.1 / 0.95),
};
const MOST_TRIES = 20;

/** What the tries so far show, or undefined if another is needed. */
export function sequentialRuling(passes: boolean[]): "regressed" | "fine" | "undecided" | undefined {
  const evidence = passes.reduce((sum, hasPassed) => sum + (hasPassed ? WALD.pass : WALD.fail), 0);
  if (evidence >= WALD.worse) return "regressed";
  if (evidence <= WALD.fine) return "fine";
  return passes.length >= MOST_TRIES ? "undecided" : undefined;
}

/** Whether three in four of `tries` further tries fail, or undefined while that is open. The try that raised the alarm is not among them. */
export function isConfirmed(passes: boolean[], tries: number): boolean | undefined {
  const needed = Math.ceil(tries * 0.75);
  const failures = passes.filter((hasPassed) => !hasPassed).length;
  if (failures >= needed) return true;
  return failures + tries - passes.length < needed ? false : undefined;
}

/** The logarithm of "n choose k". */
function logChoose(n: number, k: number): number {
  let sum = 0;
  for (let index = 1; index <= k; index++) sum += Math.log((n - k + index) / index);
  return sum;
}

/** McNemar's exact test: the chance of at least this many broken cases, if each was as likely to be fixed. */
export function chanceOfSoManyBroken(broken: number, fixed: number): number {
  const flips = broken + fixed;
  let chance = 0;
  for (let count = broken; count <= flips; count++) chance += Math.exp(logChoose(flips, count) - flips * Math.LN2);
  return Math.min(1, chance);
}

/** An e-value for "more cases break than are fixed". Unlike a p-value, it holds for a run that was stopped at any point. */
export function evidenceOfDecline(broken: number, fixed: number): number {
  const flips = broken + fixed;
  // The integral of q^broken (1 − q)^fixed from ½ to 1, as a binomial sum.
  let sum = 0;
  for (let count = 0; count <= broken; count++) sum += Math.exp(logChoose(flips + 1, count) - logChoose(flips, broken));
  return sum / (flips + 1);
}

/** One in twenty runs with no decline reaches this, at most. */
export const STRONG_EVIDENCE = 20;

const [Z_95, Z_POWER] = [1.959964, 0.841621];
const errorOf = ({ low, high }: Interval): number => (high - low) / 2 / Z_95;

/** The smallest true difference that cases as noisy as these would show four times in five. */
export const smallestVisible = (difference: Interval): number => (Z_95 + Z_POWER) * errorOf(difference);

/** How many cases show a true difference four times in five, where the share `flips` of cases changes either way. */
export const casesNeeded = (flips: number, difference: number): number =>
  Math.ceil((Z_95 * Math.sqrt(flips) + Z_POWER * Math.sqrt(flips - difference ** 2)) ** 2 / difference ** 2);

/** The same for a difference that was measured over `cases`. */
export const casesToShow = (difference: Interval, cases: number): number =>
  casesNeeded(cases * errorOf(difference) ** 2 + difference.value ** 2, difference.value);

/** "Cannot tell them apart" is not "as good": the whole interval must lie above the margin. */
export const isAtMostWorse = ({ low }: Interval, margin: number): boolean => low > -margin;
