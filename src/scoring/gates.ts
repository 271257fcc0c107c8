/** Decides each gate, and with it which failed cases fail the run. */
import { plural } from "../core/text.js";
import { MEASURES, type Measure } from "../suites/gate.js";
import { classificationOf, groupOf, hasPassed, inGroups, isDecided, MOST_LABELS } from "./groups.js";
import type { CaseResult, GateResult } from "./results.js";
import { meanOfKnown, reaches } from "./statistics/intervals.js";

type Cases = [CaseResult, ...CaseResult[]];

const WORST_FIRST = ["failed", "undecided", "passed"] as const;
const UNTIL_MERGE = "Its suite has a gate, which llmtest merge decides.";

/** A case that failed and still has a check with no verdict has no score. */
const isKnown = (result: CaseResult, measure: Measure): boolean =>
  isDecided(result) && (measure !== "score" || result.score !== null || result.checks.every(isDecided));

const VALUES: Record<Measure, (cases: CaseResult[]) => number | null> = {
  passRate: (cases) => meanOfKnown(cases.map((result) => Number(hasPassed(result)))),
  score: (cases) => meanOfKnown(cases.map(({ score }) => score)),
  f1: (cases) => classificationOf(cases)?.f1 ?? null,
};

const UNMEASURABLE: Record<Measure, string> = {
  passRate: "it has no cases",
  score: "no case has a check with any weight",
  f1: `it needs cases that expect a label (value with a choice or yesNo output, or equals), and at most ${MOST_LABELS} labels`,
};

/** Whether the gate would hold even if every unknown case went as badly as it can. */
function isSafe(measure: Measure, min: number, known: CaseResult[], unknown: CaseResult[]): boolean {
  // Which wrong answer costs most F1 depends on all the others, so nothing is promised.
  if (measure === "f1") return false;
  const worst = unknown.map(
    (result): CaseResult => ({ ...result, status: "failed", isMarkStale: undefined, score: 0 }),
  );
  return reaches(VALUES[measure]([...known, ...worst]) ?? 0, min);
}

interface Ruling extends Pick<GateResult, "status" | "reason"> {
  value: number | null;
  /** Why its failed cases do not fail the run. */
  excuse?: string;
}

function rulingOf(cases: Cases, measure: Measure, min: number, isShard: boolean): Ruling {
  const known = cases.filter((result) => isKnown(result, measure));
  const unknown = cases.filter((result) => !isKnown(result, measure));
  const value = VALUES[measure](known);
  if (!cases.every(({ gate }) => gate?.isWhole))
    return { value, status: "undecided", reason: "only part of the suite ran, so each case decides for itself" };
  if (isShard)
    return { value, status: "undecided", reason: "this is one shard, and llmtest merge decides", excuse: UNTIL_MERGE };
  if (unknown.length > 0) {
    const errored = unknown.filter(({ status }) => status === "errored").length;
    const lacking = [
      errored > 0 && `${plural(errored, "case")} errored`,
      unknown.length > errored && `${plural(unknown.length - errored, "case")} skipped`,
    ];
    const excuse = isSafe(measure, min, known, unknown) ? "Its suite's gate leaves room for it." : undefined;
    const reason = `${lacking.filter(Boolean).join(" and ")}${excuse ? "" : ", so each case decides for itself"}`;
    return { value, status: "undecided", reason, excuse };
  }
  if (value === null) return { value, status: "failed", reason: `it cannot be measured: ${UNMEASURABLE[measure]}` };
  return reaches(value, min)
    ? { value, status: "passed", excuse: "Its suite's gate held." }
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
    const rulings = MEASURES.flatMap((measure) => {
      const min = gate?.[measure];
      if (min === undefined) return [];
      const { excuse, value, status, reason } = rulingOf(group, measure, min, this.isShard);
      const isBinding = compareOnly ? { compareOnly } : {};
      const exact = value && Number(value.toFixed(9));
      this.gates.push({ ...groupOf(group), measure, value: exact, min, status, reason, ...isBinding });
      return [{ excuse, status }];
    });
    const excuse = rulings.every((ruling) => ruling.excuse) ? rulings[0]?.excuse : undefined;
    const worst = WORST_FIRST.find((status) => rulings.some((ruling) => ruling.status === status));
    const countsAll = (gate?.passRate ?? gate?.score) !== undefined;
    return group.map((result) => {
      // F1 knows nothing of a case that expects no label, which could otherwise never fail.
      const isCounted = countsAll || result.label !== undefined;
      const isExcusable = result.status === "failed" && !result.isMarkStale && isCounted;
      const own = result.excused === UNTIL_MERGE ? undefined : result.excused;
      const excused = own ?? (isExcusable ? excuse : undefined);
      return [result, { ...result, excused, gate: gate && { ...gate, status: compareOnly ? undefined : worst } }];
    });
  }
}
