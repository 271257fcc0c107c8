/** Decides each gate, and with it which failed cases fail the run. */

import { plural } from "../core/text.js";
import { MEASURES, type Measure } from "../suites/gate.js";
import { classificationOf, groupOf, hasPassed, inGroups, isDecided, isUnchecked, MOST_LABELS } from "./groups.js";
import type { CaseResult, GateResult } from "./results.js";
import { meanOfKnown, reaches } from "./statistics/intervals.js";

type Cases = [CaseResult, ...CaseResult[]];

const WORST_FIRST = ["failed", "undecided", "passed"] as const;
const UNTIL_MERGE = "The suite has a gate, which llmtest merge decides.";

/** A case that failed and still has a check with no verdict has no score. */
const isKnown = (result: CaseResult, measure: Measure): boolean =>
  isDecided(result) && (measure !== "score" || result.score !== null || result.checks.every(isDecided));

/** A case that passed with nothing to check says nothing of its suite. */
const isChecked = (result: CaseResult): boolean => !isUnchecked(result);

const VALUES: Record<Measure, (cases: CaseResult[]) => number | null> = {
  passRate: (cases) => meanOfKnown(cases.filter(isChecked).map((result) => Number(hasPassed(result)))),
  score: (cases) => meanOfKnown(cases.map(({ score }) => score)),
  f1: (cases) => classificationOf(cases)?.f1 ?? null,
};

const UNMEASURABLE: Record<Measure, string> = {
  passRate: "no case has a check",
  score: "no case has a check with any weight",
  f1: `it needs cases that expect a label (value with a choice or yesNo output, or equals), and at most ${MOST_LABELS} labels`,
};

/** The least and the most that a measure can come to, once `missing` more cases are in. */
function rangeOf(measure: Measure, known: CaseResult[], missing: number): [number, number] {
  if (measure !== "f1") {
    const { length } = known.filter(measure === "score" ? ({ score }) => score !== null : isChecked);
    const sum = (VALUES[measure](known) ?? 0) * length;
    return length + missing === 0 ? [0, 0] : [sum / (length + missing), (sum + missing) / (length + missing)];
  }
  // Which wrong answer costs most depends on all the others. At best, each missing answer mends every label, or adds one.
  const { labels = [], matrix = [] } = classificationOf(known) ?? {};
  const answers = missing * known.reduce((most, { label }) => Math.max(most, label?.answers.length ?? 0), 1);
  const best = labels.map((_label, at) => {
    const mentions =
      matrix.reduce((sum, row) => sum + (row[at] ?? 0), 0) + (matrix[at] ?? []).reduce((a, b) => a + b, 0);
    return (2 * ((matrix[at]?.[at] ?? 0) + answers)) / (mentions + 2 * answers);
  });
  return [0, best.reduce((sum, f1) => sum + f1, missing) / Math.max(1, labels.length + missing)];
}

const failsUnexcused = ({ status, excused }: CaseResult): boolean =>
  status === "errored" || (status === "failed" && (excused === undefined || excused === UNTIL_MERGE));

/** Whether a measure takes notice of why a case failed. A gate of 0 measures nothing. */
function canExcuse({ gate, label, score }: CaseResult, measure: Measure): boolean {
  const isMeasured = { passRate: true, score: score !== null, f1: label !== undefined }[measure];
  return Boolean(gate?.[measure]) && isMeasured && !gate?.blind?.includes(measure);
}

interface Ruling extends Pick<GateResult, "status" | "reason"> {
  value: number | null;
  /** Why its failed cases do not fail the run. */
  excuse?: string;
}

export const PART_OF_SUITE = "only part of the suite ran";

function rulingOf(cases: Cases, measure: Measure, min: number, isShard: boolean): Ruling {
  const known = cases.filter((result) => isKnown(result, measure));
  const unknown = cases.filter((result) => !isKnown(result, measure));
  const value = VALUES[measure](known);
  if (!cases.every(({ gate }) => gate?.isWhole)) return { value, status: "undecided", reason: PART_OF_SUITE };
  const elsewhere = isShard ? (cases[0].gate?.cases ?? Number.POSITIVE_INFINITY) - cases.length : 0;
  const missing = unknown.length + elsewhere;
  const [least, most] = Number.isFinite(missing) ? rangeOf(measure, known, missing) : [0, 1];
  if (missing > 0 && !reaches(most, min))
    return {
      value,
      status: "failed",
      reason: `the ${plural(missing, "case")} with no result here could not bring it up to that`,
    };
  const isShort = known.length > 0 && !reaches(value ?? 0, min);
  if (isShard && (missing > 0 || !isShort))
    return { value, status: "undecided", reason: "this is one shard, and llmtest merge decides", excuse: UNTIL_MERGE };
  if (unknown.length > 0) {
    const errored = unknown.filter(({ status }) => status === "errored").length;
    const lacking = [
      errored > 0 && `${plural(errored, "case")} errored`,
      unknown.length > errored && `${plural(unknown.length - errored, "case")} skipped`,
    ]
      .filter(Boolean)
      .join(" and ");
    // Or a case with no recording would turn the run green.
    if (isShort && !cases.some(failsUnexcused))
      return { value, status: "failed", reason: `${lacking}, and the others fall short` };
    const excuse = reaches(least, min) && measure !== "f1" ? "The suite's gate allows this failure." : undefined;
    return {
      value,
      status: "undecided",
      reason: `${lacking}${excuse ? "" : ", so any failure fails the run"}`,
      excuse,
    };
  }
  if (value === null) return { value, status: "failed", reason: `it cannot be measured: ${UNMEASURABLE[measure]}` };
  return reaches(value, min)
    ? { value, status: "passed", excuse: "The suite's gate passed." }
    : { value, status: "failed" };
}

/** A gated suite's results wait here until its last one is in, because a failure's meaning depends on them all. */
export class Gatekeeper {
  readonly gates: GateResult[] = [];
  private waiting: CaseResult[] = [];

  constructor(private readonly isShard: boolean) {}

  /** Takes results in file order, and gives back those that are settled, in the same order. */
  admit(result: CaseResult): CaseResult[] {
    const settled = this.waiting[0]?.suite === result.suite ? [] : this.finish();
    (result.gate || this.waiting.length > 0 ? this.waiting : settled).push(result);
    return settled;
  }

  finish(): CaseResult[] {
    const { waiting } = this;
    this.waiting = [];
    const settled = new Map(inGroups(waiting.filter(({ gate }) => gate)).flatMap((group) => this.settle(group)));
    return waiting.map((result) => settled.get(result) ?? result);
  }

  private settle(group: Cases): [CaseResult, CaseResult][] {
    const [{ gate, compareOnly }] = group;
    const retried = group.filter(({ wasRetried }) => wasRetried).length || undefined;
    const rulings = MEASURES.flatMap((measure) => {
      const min = gate?.[measure];
      if (min === undefined) return [];
      const { excuse, value, status, reason } = rulingOf(group, measure, min, this.isShard);
      const isBinding = compareOnly ? { compareOnly } : {};
      const exact = value && Number(value.toFixed(9));
      this.gates.push({ ...groupOf(group), measure, value: exact, min, status, reason, retried, ...isBinding });
      return [{ excuse, status }];
    });
    const excuse = rulings.every((ruling) => ruling.excuse) ? rulings[0]?.excuse : undefined;
    const worst = WORST_FIRST.find((status) => rulings.some((ruling) => ruling.status === status));
    return group.map((result) => {
      const isCounted = MEASURES.some((measure) => canExcuse(result, measure));
      const isExcusable = result.status === "failed" && !result.isMarkStale && !result.passesReject && isCounted;
      const own = result.excused === UNTIL_MERGE ? undefined : result.excused;
      const excused = own ?? (isExcusable ? excuse : undefined);
      return [
        result,
        { ...result, excused, gate: result.gate && { ...result.gate, status: compareOnly ? undefined : worst } },
      ];
    });
  }
}
