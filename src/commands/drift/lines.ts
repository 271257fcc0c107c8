import { plural } from "../../core/text.js";
import { caseDetails, changeDetails, checkLines } from "../../report/terminal/details.js";
import { prefixed } from "../../report/terminal/layout.js";
import { summaryLines } from "../../report/terminal/reporter.js";
import type { Style } from "../../report/terminal/style.js";
import { caseTitle, safeLine } from "../../report/words.js";
import type { CaseResult, Summary } from "../../scoring/results.js";
import { chanceOfSoManyBroken, evidenceOfDecline, STRONG_EVIDENCE } from "../../scoring/statistics/noise.js";
import type { Drift } from "./drift.js";
import { DRIFT_KINDS, type DriftKind } from "./pending.js";

export function driftColour({ chalk }: Style, kind: DriftKind): (text: string) => string {
  const { dim, yellow, red, green, cyan, magenta } = chalk;
  return {
    same: dim,
    reworded: yellow,
    regressed: red,
    flaky: yellow,
    fixed: green,
    new: cyan,
    errored: magenta,
    skipped: dim,
  }[kind];
}

const FAILING: Partial<Record<DriftKind, string>> = { reworded: "reworded, still failing", new: "new, failing" };

const triesOf = ({ confirmation }: CaseResult): string =>
  confirmation ? ` (passed ${confirmation.passed} of ${plural(confirmation.tries, "further run")})` : "";

/** Confirming case by case misses a model that has become a little worse at everything. */
export function declineNote(kinds: DriftKind[]): string[] {
  const countOf = (...wanted: DriftKind[]): number => kinds.filter((kind) => wanted.includes(kind)).length;
  const [broken, fixed] = [countOf("regressed", "flaky"), countOf("fixed")];
  if (countOf("flaky") === 0 || evidenceOfDecline(broken, fixed) < STRONG_EVIDENCE) return [];
  const chance = Math.max(0.001, chanceOfSoManyBroken(broken, fixed)).toFixed(3);
  return [
    `${broken} cases failed on the first try and ${fixed} were fixed, which is too uneven for luck (p ≤ ${chance}). The model may pass less often than the snapshots suggest.`,
  ];
}

export function driftLines({ kind, result, comparison }: Drift, style: Style): string[] {
  if (kind === "errored") return caseDetails({ first: result, others: [], count: 1 }, style);
  if (kind === "same" || kind === "skipped") return [style.chalk.dim(` = ${safeLine(caseTitle(result))} ${kind}`)];
  const label = driftColour(style, kind)(result.status === "failed" ? (FAILING[kind] ?? kind) : kind) + triesOf(result);
  return [
    ...changeDetails(result, label, style).slice(0, -1),
    ...checkLines(
      result.checks.filter(({ status }) => status !== "passed"),
      style,
    ),
    ...(comparison
      ? prefixed(`Against the recorded reply: ${comparison.outcome}. ${comparison.reasoning}`, "   ", style)
      : []),
    "",
  ];
}

export function driftSummaryLines(kinds: DriftKind[], summary: Summary, style: Style): string[] {
  const countOf = (kind: DriftKind): number => kinds.filter((each) => each === kind).length;
  const counts = DRIFT_KINDS.filter(countOf).map((kind) => driftColour(style, kind)(`${countOf(kind)} ${kind}`));
  const pending = kinds.length - countOf("same") - countOf("errored") - countOf("skipped") - countOf("flaky");
  return [
    "",
    `${style.chalk.dim("  Drift")}  ${counts.join(", ") || "no cases"}`,
    ...summaryLines(summary, null, style),
    ...declineNote(kinds).map((note) => `${style.chalk.dim("   Note")}  ${note}`),
    ...(pending > 0 ? ["", ` ${plural(pending, "change")} pending. Run llmtest review to accept or reject.`] : []),
    "",
  ];
}
