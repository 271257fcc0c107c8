/** Gates, comparisons, metrics and confusion matrices, as words and tables that every report shows in its own way. */
import { clip, oneLine, plural } from "../core/text.js";
import { PART_OF_SUITE } from "../scoring/gates.js";
import { grouped } from "../scoring/groups.js";
import { exceedsMaxDrop, failsRun } from "../scoring/outcome.js";
import type {
  Confusion,
  GateResult,
  Group,
  MetricMean,
  RunOutcome,
  SkillEffect,
  SkillSide,
  Standing,
} from "../scoring/results.js";
import type { Interval } from "../scoring/statistics/intervals.js";
import { auditFailures, auditHeading } from "./audit-text.js";
import {
  countsLine,
  dollars,
  elapsed,
  gateMinimum,
  MEASURE_NAMES,
  percent,
  points,
  powerSentence,
  rateWithInterval,
  thousands,
} from "./words.js";

/** Headings and first cells may be users' text. */
export interface Table {
  title: string;
  /** The answer, in one sentence. */
  verdict?: string;
  headings: string[];
  rows: { cells: string[]; passRate?: Interval; isBest?: boolean }[];
  sentences: string[];
}

const nameOf = ({ variant, model }: Standing): string => variant ?? model;

/** Seen from the skill's side, as the verdict above it is. */
function skillCertainty({ difference }: Standing): string[] {
  if (difference === undefined) return [];
  const { value, low, high, cases, isClear } = difference;
  const figures = `The skill changes the pass rate by ${points(-value)} points (95%: ${points(-high)} to ${points(-low)}) over ${plural(cases, "case")}.`;
  return [isClear ? figures : `${figures} With these cases, that could be luck.`];
}

function comparisonSentence(standing: Standing): string[] {
  if (standing.difference === undefined) return [];
  const { value, low, high, baseline, cases, isClear } = standing.difference;
  const figures = `${points(value)} points (95%: ${points(low)} to ${points(high)}) over ${plural(cases, "case")}`;
  if (!isClear)
    return [
      `The data cannot tell ${nameOf(standing)} from ${baseline}: ${figures}. ${powerSentence(standing.difference, cases)}`,
    ];
  return [`${nameOf(standing)} passes ${value > 0 ? "more" : "less"} often than ${baseline}: ${figures}.`];
}

function coverageSentence(standings: [Standing, ...Standing[]]): string[] {
  const [{ cases }] = standings;
  const counts = standings.map((each) => `${nameOf(each)} ${each.cases + (each.leftOut ?? 0)}`).join(", ");
  if (standings.some(({ leftOut }) => leftOut))
    return [
      `The table covers the ${plural(cases, "case")} that all of them have a result for. Each one's count: ${counts}.`,
    ];
  return standings.some((each) => each.cases !== cases)
    ? [`The rows cover different cases. Each one's count: ${counts}.`]
    : [];
}

/** Those that no other clearly beats are still in the running. */
function verdictOf(standings: Standing[]): { verdict: string; best?: Standing } {
  const best = standings.find(({ beats }) => beats.length === standings.length - 1);
  if (best) return { best, verdict: `Best: ${nameOf(best)}.` };
  const beaten = new Set(standings.flatMap(({ beats }) => beats));
  const level = standings.map(nameOf).filter((name) => !beaten.has(name));
  if (beaten.size === 0 || level.length < 2) return { verdict: "No clear winner." };
  const names = `${level.slice(0, -1).join(", ")} and ${level.at(-1)}`;
  return { verdict: `No clear winner: ${names} are still in the running.` };
}

function comparisonTable(standings: [Standing, ...Standing[]]): Table {
  const [{ suite, on }] = standings;
  const { best, verdict } = verdictOf(standings);
  return {
    title: suite === undefined ? "Models" : `Variants of ${suite}${on === undefined ? "" : ` on ${on}`}`,
    verdict,
    headings: [
      suite === undefined ? "Model" : "Variant",
      `${standings.some(({ hasSamples }) => hasSamples) ? "Samples passed" : "Pass rate"} (95%)`,
      "Score",
      "Cost",
      "Latency",
    ],
    rows: standings.map((standing) => {
      const { passRate, meanScore, costUsd, meanLatencyMs } = standing;
      const latency = meanLatencyMs === null ? "-" : elapsed(meanLatencyMs);
      const cells = [nameOf(standing), rateWithInterval(passRate), meanScore?.toFixed(2) ?? "-", dollars(costUsd)];
      return { cells: [...cells, latency], passRate, isBest: standing === best };
    }),
    sentences: [...standings.flatMap(comparisonSentence), ...coverageSentence(standings)],
  };
}

/** What tells a group from the other groups of its suite. */
function groupLabel({ suite, model, variant }: Group, all: Group[]): string {
  const isOneOfSeveral = all.some((each) => each.suite === suite && each.variant === variant && each.model !== model);
  return [variant, isOneOfSeveral ? model : null].filter((part) => part !== null).join(", ");
}

function groupTitle(group: Group, all: Group[]): string {
  const label = groupLabel(group, all);
  return label ? `${group.suite} [${label}]` : group.suite;
}

function metricsTable(means: [MetricMean, ...MetricMean[]]): Table {
  const groups = [...new Set(means.map((mean) => groupLabel(mean, means)))];
  const rows = grouped(means, ({ metric }) => metric).map((own) => {
    const figures = groups.map(
      (group) => own.find((mean) => groupLabel(mean, means) === group)?.mean.toFixed(2) ?? "-",
    );
    return { cells: [own[0].metric, ...figures] };
  });
  const headings = ["Metric", ...groups.map((group) => group || "Mean")];
  return { title: `Metrics of ${means[0].suite}`, headings, rows, sentences: [] };
}

function confusionTable(confusion: Confusion, all: Confusion[]): Table {
  const { labels, matrix } = confusion;
  const hasOthers = matrix.some((row) => row.at(-1) !== 0);
  const answers = [...labels.map(({ label }) => label), ...(hasOthers ? ["(other)"] : [])];
  const rows = labels.map(({ label, precision, recall, f1 }, index) => {
    const counts = (matrix[index] ?? []).slice(0, answers.length).map((count) => (count === 0 ? "·" : String(count)));
    return { cells: [label, ...counts, ...[precision, recall, f1].map((figure) => figure.toFixed(2))] };
  });
  return {
    title: `Labels of ${groupTitle(confusion, all)}`,
    headings: ["Expected", ...answers, "Precision", "Recall", "F1"],
    rows,
    sentences: [`Mean F1 ${confusion.f1.toFixed(2)}. Each row counts the replies where its label was expected.`],
  };
}

const MOST_LISTED = 10;

function assertionLines(heading: string, assertions: SkillEffect["passEitherWay"]): string[] {
  if (assertions.length === 0) return [];
  const more = assertions.length - MOST_LISTED;
  return [
    `${heading} (${assertions.length}):`,
    ...assertions.slice(0, MOST_LISTED).map((each) => `· ${each.case}: ${clip(oneLine(each.assertion), 160)}`),
    ...(more > 0 ? [`· and ${more} more, which the JSON report lists under skillEffects.`] : []),
  ];
}

function skillVerdict({ cases, assertions, with: own, without }: SkillEffect): string {
  if (cases === 0) return "Nothing can be said: no case has a result both with and without the skill.";
  const gain = own.assertionsPassed - without.assertionsPassed;
  const passed = `${own.assertionsPassed} of ${plural(assertions, "assertion")} passed with the skill and ${without.assertionsPassed} without`;
  const extra = (key: "tokens" | "costUsd", spell: (amount: number, isLess: boolean) => string): string[] => {
    const [a, b] = [own[key], without[key]];
    return a === null || b === null || a === b ? [] : [spell(Math.abs(a - b), a < b)];
  };
  const costs = [
    ...extra("tokens", (count, isLess) => `used ${thousands(count)} ${isLess ? "fewer" : "more"} tokens`),
    ...extra("costUsd", (usd, isLess) => `cost ${dollars(usd)} ${isLess ? "less" : "more"}`),
  ];
  const lead = gain === 0 ? "The skill added nothing" : gain > 0 ? "The skill scored higher" : "The skill scored lower";
  return `${lead}: ${passed}.${costs.length > 0 ? ` The skill ${costs.join(" and ")}.` : ""}`;
}

function skillTable(effect: SkillEffect, standings: Standing[]): Table {
  const { suite, model, cases, assertions, undecided } = effect;
  const row = (name: string, { casesPassed, assertionsPassed, tokens, costUsd }: SkillSide): Table["rows"][number] => ({
    cells: [
      name,
      `${casesPassed}/${cases}`,
      `${assertionsPassed}/${assertions}`,
      tokens === null ? "-" : thousands(tokens),
      dollars(costUsd),
    ],
  });
  return {
    title: `What the skill adds: ${suite} on ${model}`,
    verdict: skillVerdict(effect),
    headings: ["Run", "Cases", "Assertions", "Tokens", "Cost"],
    rows: cases > 0 ? [row("with the skill", effect.with), row("without", effect.without)] : [],
    sentences: [
      ...standings.flatMap(skillCertainty),
      ...(undecided > 0 ? [`Left out: ${plural(undecided, "case")} with an error or a skip on either side.`] : []),
      ...assertionLines("These pass only without the skill", effect.passOnlyWithout),
      ...assertionLines("These pass without the skill too, and so prove nothing about it", effect.passEitherWay),
    ],
  };
}

/** A skill's table takes the place of a contest between just its two sides. */
export function comparisonTables({ comparison = [], skillEffects = [] }: RunOutcome): Table[] {
  const contests = grouped(comparison, ({ suite, on }) => [suite, on]);
  const replaced = skillEffects.map(({ suite, model }) =>
    contests.find(([first, ...others]) => others.length === 1 && first.suite === suite && first.model === model),
  );
  return [
    ...contests.filter((each) => !replaced.includes(each)).map(comparisonTable),
    ...skillEffects.map((effect, index) => skillTable(effect, replaced[index] ?? [])),
  ];
}

export const measureTables = ({ metrics = [], confusion = [] }: RunOutcome): Table[] => [
  ...grouped(metrics, ({ suite }) => suite).map(metricsTable),
  ...confusion.map((each) => confusionTable(each, confusion)),
];

/** With as many digits as it takes for a near miss not to read as the minimum itself. */
function gateFigures({ measure, value, min, status }: GateResult): [string, string] {
  const spell = (figure: number, digits: number): string =>
    measure === "passRate" ? percent(figure, digits).replace(/\.?0+%$/, "%") : figure.toFixed(digits + 1);
  const least = gateMinimum(measure, min);
  if (value === null) return ["unknown", least];
  const isMisleading = (digits: number): boolean =>
    status !== "undecided" &&
    Number.parseFloat(spell(value, digits)) >= Number.parseFloat(least) !== (status === "passed");
  return [spell(value, [1, 2, 3, 4, 5].find((digits) => !isMisleading(digits)) ?? 7), least];
}

export interface GateText {
  /** Stays the same from run to run. */
  name: string;
  sentence: string;
  /** A failure that does not fail the run counts as skipped, as a gate that is undecided does. */
  status: "passed" | "failed" | "skipped";
  suite: string;
}

function suiteGateTexts(gates: GateResult[]): GateText[] {
  return gates.map((gate) => {
    const { suite, measure, status, reason, compareOnly, retried } = gate;
    const [value, least] = gateFigures(gate);
    const label = groupLabel(gate, gates);
    const standing = {
      passed: "passed",
      failed: compareOnly ? "is not met (compareOnly)" : "failed",
      undecided: "is undecided",
    };
    const measured =
      measure === "passRate" && gate.value !== null
        ? `${value} of cases passed`
        : `the ${MEASURE_NAMES[measure]} is ${value}`;
    const figures = `${measured}${status === "undecided" && gate.value !== null ? " so far" : ""}, and the gate needs ${least}`;
    const flattery = retried
      ? ` That flatters the suite: ${plural(retried, "case")} failed, and passed only when recorded again.`
      : "";
    const subject = `The gate of ${groupTitle(gate, gates)}`;
    const why = reason ? ` ${reason.charAt(0).toUpperCase()}${reason.slice(1)}.` : "";
    return {
      suite,
      name: `gate: ${measure}${label && ` [${label}]`}`,
      sentence:
        reason === PART_OF_SUITE
          ? `${subject} is off, because ${reason}. Any failure fails the run.`
          : `${subject} ${standing[status]}: ${figures}.${why}${flattery}`,
      status: status === "passed" ? "passed" : failsRun(gate) ? "failed" : "skipped",
    };
  });
}

function dropTexts({ points: margin, drops }: NonNullable<RunOutcome["maxDrop"]>): GateText[] {
  const text = (name: string, status: GateText["status"], sentence: string): GateText => ({
    suite: "llmtest",
    name: `max drop${name}`,
    status,
    sentence,
  });
  if (drops === undefined) return [text("", "skipped", "This is one shard, so llmtest merge decides --max-drop.")];
  if (drops.length === 0) return [text("", "failed", "--max-drop failed: nothing was compared.")];
  return drops.map(({ side, against, difference, cases, isShown }) => {
    const figures = difference
      ? `${points(difference.value, 1)} points (95%: ${points(difference.low, 1)} to ${points(difference.high, 1)}) over ${plural(cases, "case")}`
      : "no case has a result on both sides";
    const advice =
      !isShown && difference && difference.value > -margin / 100 ? " More cases would narrow the range." : "";
    return text(
      ` [${side}]`,
      isShown ? "passed" : "failed",
      `${side} is ${isShown ? "" : "not shown to be "}at most ${plural(margin, "point")} worse than ${against}: ${figures}.${advice}`,
    );
  });
}

/** All that can fail a run besides its cases: the suites' gates, `--max-drop`, and an audit's findings. */
export function gateTexts({ gates = [], maxDrop, audit }: Pick<RunOutcome, "gates" | "maxDrop" | "audit">): GateText[] {
  const ofAudit = (audit ? auditFailures(audit) : []).map(
    (sentence, index): GateText => ({ suite: "llmtest", name: `audit ${index + 1}`, status: "failed", sentence }),
  );
  return [...suiteGateTexts(gates), ...(maxDrop ? dropTexts(maxDrop) : []), ...ofAudit];
}

/** A gate can fail a run in which no case failed, and a heading must not read as green then. */
export function headingOf(outcome: RunOutcome): string {
  const { summary, gates = [], audit } = outcome;
  if (audit) return auditHeading(audit);
  const { length } = gates.filter(failsRun);
  return `${exceedsMaxDrop(outcome) ? "--max-drop failed; " : ""}${length > 0 ? `${plural(length, "gate")} failed; ` : ""}${countsLine(summary)}`;
}

/** For reports that have no tables. */
export function tableAsLines({ title, verdict, headings, rows, sentences }: Table): string[] {
  const lines = [headings, ...rows.map(({ cells }) => cells)].map((cells) => cells.join(" | "));
  return [title, ...(verdict ? [verdict] : []), ...lines, ...sentences];
}
