/** Phrases and figures that all reports share. */

import type { Status } from "../checks/check.js";
import type { Finish } from "../core/model.js";
import { clip, clipMiddle, plural, printable, runLabel } from "../core/text.js";
import { isNothingChecked } from "../scoring/outcome.js";
import type { BaseStanding, CaseResult, RunOutcome, Summary } from "../scoring/results.js";
import type { Interval } from "../scoring/statistics/intervals.js";
import { casesToShow, smallestVisible } from "../scoring/statistics/noise.js";
import type { Measure } from "../suites/gate.js";
import { checkName } from "./check-text.js";

/** Text for a log. CI systems read commands from logs, so their markers are broken up too. */
export const safe = (text: string): string => printable(text).replace(/##(?=\w*\[)/g, "## ");
export const safeLine = (text: string): string => safe(text).replace(/\s*[\n\t]\s*/g, " ");

/** GitHub reads a line that starts with `::` as a command. */
export const notACommand = (line: string): string => line.replace(/^(\s*):(?=:)/, "$1: ");

/** What tells one run of a case from its others. */
export function caseColumn({ model, variant, isCompared }: CaseResult): string | undefined {
  return [variant, isCompared ? model : undefined].filter((part) => part !== undefined).join(", ") || undefined;
}

export function caseLabel(result: CaseResult): string {
  return runLabel(result.name, caseColumn(result));
}
export const caseTitle = (result: CaseResult): string => `${result.suite} › ${caseLabel(result)}`;
export const isProblem = ({ status }: CaseResult): boolean => status === "failed" || status === "errored";
export const isExcused = ({ status, excused }: CaseResult): boolean => status === "failed" && excused !== undefined;
export const excuseOf = ({ knownFailure, excused = "" }: CaseResult): string =>
  knownFailure === undefined ? excused : `Known failure: ${knownFailure}`;

export const dollars = (usd: number | null): string =>
  usd === null ? "unknown" : `$${usd.toFixed(usd === 0 || usd >= 0.1 ? 2 : usd < 0.001 ? 6 : 4)}`;
export const percent = (share: number, digits = 0): string => `${(share * 100).toFixed(digits)}%`;
export const elapsed = (ms: number): string =>
  ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(ms < 10_000 ? 2 : 1)} s`;
export const thousands = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ",");
export const rateWithInterval = ({ value, low, high }: Interval): string =>
  `${percent(value)} (${Math.round(low * 100)}–${percent(high)})`;

/** Why a case did not pass: its own message, then each check that did not. */
export function reasonsOf({ message, checks }: CaseResult): string[] {
  const unpassed = checks.filter(({ status }) => status !== "passed");
  const own = message && !unpassed.some((check) => check.message === message) ? [message] : [];
  return [...own, ...unpassed.map((check) => `${checkName(check)}: ${check.message}`)];
}

/** The user's last message, which the reply answers. */
export const askedOf = ({ conversation }: CaseResult): string | undefined =>
  conversation.findLast(({ role }) => role === "user")?.text || undefined;

/** The last reply, unless the case failed only on earlier turns: beside their checks it would mislead. */
export function replyOf({ output, checks }: CaseResult): string | null {
  const unpassed = checks.filter(({ status }) => status !== "passed");
  return unpassed.length > 0 && unpassed.every(({ isOfEarlierTurn }) => isOfEarlierTurn) ? null : output;
}

/** What a case asked and what came. An error or a miss has no reply to explain. */
export function exchangeOf(result: CaseResult, longest: number): string[] {
  const [asked, output] = [askedOf(result), replyOf(result)];
  if (output === null) return [];
  return [...(asked ? [`Asked: ${clipMiddle(asked, longest)}`] : []), `Reply: ${clip(output, longest) || "(empty)"}`];
}

/** A gate's minimum as its user wrote it, with no digit rounded away. */
export const gateMinimum = (measure: Measure, min: number): string =>
  measure === "passRate" ? `${Number((min * 100).toFixed(6))}%` : String(min);

export const MEASURE_NAMES = { passRate: "pass rate", score: "score", f1: "F1" };

const ODD_ENDINGS: Partial<Record<Finish, string>> = {
  length: "cut off at the token limit",
  refusal: "the model refused",
  filtered: "stopped by a content filter",
  other: "ended for an unusual reason",
};

/** What is worth knowing about a case even when it passes. */
export function remarksOf(result: CaseResult): string[] {
  const { status, samples, attempts = 1, noAnswer, finish, checks, score, knownFailure, simulatedUser: user } = result;
  return [
    isExcused(result) &&
      (result.confirmation?.isFlaky
        ? "flaky"
        : knownFailure === undefined
          ? "excused"
          : `known failure: ${knownFailure}`),
    status === "passed" &&
      checks.some((check) => check.status === "failed") &&
      `partial credit, score ${score?.toFixed(2)}`,
    status === "passed" && finish && ODD_ENDINGS[finish],
    samples &&
      (status === "passed" || status === "failed") &&
      `${samples.passed}/${samples.total} samples, 95%: ${Math.round(samples.low * 100)}–${percent(samples.high)}`,
    user &&
      (user.ended === "done"
        ? `the user was done after ${plural(user.turns, "turn")}`
        : `the user ran out of turns after ${user.turns}`),
    result.confirmation &&
      `passed ${result.confirmation.passed} of ${plural(result.confirmation.tries, "further run")}`,
    attempts > 1 && `took ${attempts} attempts`,
    noAnswer && `no answer${noAnswer.url ? `, see ${noAnswer.url}` : ""}`,
  ].filter((remark) => typeof remark === "string");
}

export function countOf(counts: Record<Status, number> & Pick<Summary, "excused">, status: Status): string {
  const { failed, excused } = counts;
  const excuse = status === "failed" && excused ? ` (${excused === failed ? "" : `${excused} `}excused)` : "";
  return `${counts[status]} ${status}${excuse}`;
}

export function countsLine(summary: Summary): string {
  const others = (["failed", "errored", "skipped"] as const).filter((status) => summary[status] > 0);
  const counts = [`${summary.passed} passed`, ...others.map((status) => countOf(summary, status))].join(", ");
  if (isNothingChecked(summary)) return `Nothing was checked: ${counts}`;
  return summary.unchecked > 0 ? `${counts} (${summary.unchecked} passed with no checks)` : counts;
}

export function costLine({ liveCalls, costUsd, savedUsd, cacheSavedUsd }: Summary): string {
  const spent =
    liveCalls === 0
      ? "nothing spent"
      : costUsd === null
        ? "unknown (add the model under prices: in the config)"
        : `${dollars(costUsd)} spent`;
  const cached =
    cacheSavedUsd &&
    `${dollars(Math.abs(cacheSavedUsd))} ${cacheSavedUsd > 0 ? "saved by" : "of it lost on"} prompt caching`;
  return [spent, cached, savedUsd && `${dollars(savedUsd)} saved by replay`].filter(Boolean).join(", ");
}

/** The run's totals, as labels and values. */
export function summaryFacts(summary: Summary, durationMs: number | null): [string, string][] {
  const cached = summary.cachedTokens ? ` (${thousands(summary.cachedTokens)} from a prompt cache)` : "";
  const facts: [string, string][] = [
    ["Calls", `${thousands(summary.replayedCalls)} replayed, ${thousands(summary.liveCalls)} live`],
    ["Tokens", `${thousands(summary.inputTokens)} in${cached}, ${thousands(summary.outputTokens)} out`],
    ["Cost", costLine(summary)],
  ];
  return durationMs === null ? facts : [...facts, ["Time", elapsed(durationMs)]];
}

export const points = (share: number, digits = 0): string =>
  `${share > 0 ? "+" : ""}${Number((share * 100).toFixed(digits)) + 0}`;

/** What "cannot tell" is worth. */
export function powerSentence(difference: Interval, cases: number): string {
  const smallest = Math.round(smallestVisible(difference) * 100);
  if (smallest >= 100) return "These are too few cases to show any change.";
  const needed = difference.value === 0 ? 0 : casesToShow(difference, cases);
  const more =
    needed > cases
      ? ` A change of this size takes about ${thousands(Number(needed.toPrecision(2)))} cases to show.`
      : "";
  return `These cases could only have shown a change of ${smallest} points or more.${more}`;
}

/** Better or worse, in a line or three. The ref is left to the caller, who knows how to quote it. */
export function baseSentences({
  fixed,
  broken,
  changed,
  added,
  removed,
  unknown,
  passRate,
  testChanges = [],
}: BaseStanding): [string, ...string[]] {
  const counts = `${broken} broken, ${fixed} fixed, ${changed} changed, ${added} added, ${removed.length} removed`;
  const lacking =
    unknown > 0 ? [`${plural(unknown, "case")} could not be compared, for lack of a result on one side.`] : [];
  if (passRate === undefined) return [counts, ...testChanges, ...lacking];
  const { cases, before, after, difference } = passRate;
  const digits = cases > 100 ? 1 : 0;
  const figures = `${points(difference.value, digits)} points (95%: ${points(difference.low, digits)} to ${points(difference.high, digits)}) over ${plural(cases, "case")}`;
  const answer = difference.isClear
    ? difference.value > 0
      ? "Better."
      : "Worse."
    : `The data cannot tell better from worse. ${powerSentence(difference, cases)}`;
  const rates = `Pass rate ${percent(before.value, digits)} before, ${percent(after.value, digits)} now`;
  return [
    counts,
    ...testChanges,
    fixed + broken === 0 ? `${rates}, over ${plural(cases, "case")}.` : `${rates}: ${figures}. ${answer}`,
    ...(testChanges.length > 0
      ? ["Both rates use today's cases and checks, so the base may have scored lower at the time."]
      : []),
    ...lacking,
  ];
}

/** Why a run that may have no failed case is not green. */
export const stopOf = ({ interrupted, refusal }: RunOutcome): string | undefined =>
  interrupted ? "The run was interrupted." : refusal && `The run was stopped. ${refusal}`;
