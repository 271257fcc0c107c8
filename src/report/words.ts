/** Phrases and figures that all reports share. */

import type { Finish } from "../core/model.js";
import { plural, printable } from "../core/text.js";
import { isNothingChecked } from "../runner/outcome.js";
import type { BaseStanding, CaseResult, ModelStanding, Summary } from "../runner/results.js";
import type { Interval } from "../statistics/intervals.js";

/** Text for a log. CI systems read commands from logs, so their markers are broken up too. */
export const safe = (text: string): string => printable(text).replace(/##(?=\w*\[)/g, "## ");
export const safeLine = (text: string): string => safe(text).replace(/\s*[\n\t]\s*/g, " ");

/** GitHub reads a line that starts with `::` as a command. */
export const notACommand = (line: string): string => line.replace(/^(\s*):(?=:)/, "$1: ");

export function caseLabel({ name, model, variant, isCompared }: CaseResult): string {
  const which = [variant, isCompared ? model : undefined].filter((part) => part !== undefined);
  return which.length > 0 ? `${name} [${which.join(", ")}]` : name;
}
export const caseTitle = (result: CaseResult): string => `${result.suite} › ${caseLabel(result)}`;
export const isProblem = ({ status }: CaseResult): boolean => status === "failed" || status === "errored";

export const dollars = (usd: number | null): string =>
  usd === null ? "unknown" : `$${usd.toFixed(usd === 0 || usd >= 0.1 ? 2 : usd < 0.001 ? 6 : 4)}`;
export const percent = (share: number, digits = 0): string => `${(share * 100).toFixed(digits)}%`;
export const elapsed = (ms: number): string =>
  ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(ms < 10_000 ? 2 : 1)} s`;
export const thousands = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ",");
const rateWithInterval = ({ value, low, high }: Interval): string =>
  `${percent(value)} (${Math.round(low * 100)}–${percent(high)})`;

/** Why a case did not pass: its own message, then each check that did not. */
export function reasonsOf({ message, checks }: CaseResult): string[] {
  const unpassed = checks.filter(({ status }) => status !== "passed");
  const own = message && !unpassed.some((check) => check.message === message) ? [message] : [];
  return [...own, ...unpassed.map((check) => `${check.type}: ${check.message}`)];
}

const ODD_ENDINGS: Partial<Record<Finish, string>> = {
  length: "cut off at the token limit",
  refusal: "the model refused",
  filtered: "stopped by a content filter",
  other: "ended for an unusual reason",
};

/** What is worth knowing about a case even when it passes. */
export function remarksOf({ status, samples, attempts = 1, noAnswer, finish }: CaseResult): string[] {
  return [
    status === "passed" && finish && ODD_ENDINGS[finish],
    samples &&
      (status === "passed" || status === "failed") &&
      `${samples.passed}/${samples.total} samples, 95%: ${Math.round(samples.low * 100)}–${percent(samples.high)}`,
    attempts > 1 && `took ${attempts} attempts`,
    noAnswer && `no answer${noAnswer.url ? `, see ${noAnswer.url}` : ""}`,
  ].filter((remark) => typeof remark === "string");
}

export function countsLine(summary: Summary): string {
  const others = (["failed", "errored", "skipped"] as const).filter((status) => summary[status] > 0);
  const counts = [`${summary.passed} passed`, ...others.map((status) => `${summary[status]} ${status}`)].join(", ");
  if (isNothingChecked(summary)) return `Nothing was checked: ${counts}`;
  return summary.unchecked > 0 ? `${counts} (${summary.unchecked} passed with no checks)` : counts;
}

export function costLine({ liveCalls, costUsd, savedUsd, cacheSavedUsd }: Summary): string {
  const spent =
    liveCalls === 0
      ? "nothing spent"
      : costUsd === null
        ? "unknown (no price for a model)"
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

const points = (share: number, digits = 0): string =>
  `${share > 0 ? "+" : ""}${Number((share * 100).toFixed(digits)) + 0}`;

export function comparisonSentence({ model, difference }: ModelStanding): string | undefined {
  if (difference === undefined) return undefined;
  const { value, low, high, baseline, cases, isClear } = difference;
  const figures = `${points(value)} points (95%: ${points(low)} to ${points(high)}) over ${plural(cases, "case")}`;
  if (!isClear) return `The data cannot tell ${model} from ${baseline}: ${figures}.`;
  return `${model} passes ${value > 0 ? "more" : "less"} often than ${baseline}: ${figures}.`;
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
}: BaseStanding): [string, ...string[]] {
  const counts = `${broken} broken, ${fixed} fixed, ${changed} changed, ${added} added, ${removed.length} removed`;
  const lacking =
    unknown > 0 ? [`${plural(unknown, "case")} unknown: a reply or a verdict is lacking on one side.`] : [];
  if (passRate === undefined) return [counts, ...lacking];
  const { cases, before, after, difference } = passRate;
  const digits = cases > 100 ? 1 : 0;
  const figures = `${points(difference.value, digits)} points (95%: ${points(difference.low, digits)} to ${points(difference.high, digits)}) over ${plural(cases, "case")}`;
  const answer = difference.isClear
    ? difference.value > 0
      ? "Better."
      : "Worse."
    : "The data cannot tell better from worse.";
  const rates = `Pass rate ${percent(before.value, digits)} before, ${percent(after.value, digits)} now`;
  return [
    counts,
    fixed + broken === 0 ? `${rates}, over ${plural(cases, "case")}.` : `${rates}: ${figures}. ${answer}`,
    ...lacking,
  ];
}

export const COMPARISON_HEADINGS = ["Model", "Pass rate (95%)", "Score", "Cost", "Latency"];

export function comparisonRow({ model, passRate, meanScore, costUsd, meanLatencyMs }: ModelStanding): string[] {
  return [
    model,
    rateWithInterval(passRate),
    meanScore?.toFixed(2) ?? "-",
    dollars(costUsd),
    meanLatencyMs === null ? "-" : elapsed(meanLatencyMs),
  ];
}
