import { plural } from "../../core/text.js";
import { caseDetails, changeDetails, checkLines } from "../../report/terminal/details.js";
import { prefixed } from "../../report/terminal/layout.js";
import { summaryLines } from "../../report/terminal/reporter.js";
import type { Style } from "../../report/terminal/style.js";
import { caseTitle, safeLine } from "../../report/words.js";
import type { Summary } from "../../scoring/results.js";
import type { Drift } from "./drift.js";
import { DRIFT_KINDS, type DriftKind } from "./pending.js";

export function driftColour({ chalk }: Style, kind: DriftKind): (text: string) => string {
  const { dim, yellow, red, green, cyan, magenta } = chalk;
  return { same: dim, reworded: yellow, regressed: red, fixed: green, new: cyan, errored: magenta, skipped: dim }[kind];
}

const FAILING: Partial<Record<DriftKind, string>> = { reworded: "reworded, still failing", new: "new, failing" };

export function driftLines({ kind, result, comparison }: Drift, style: Style): string[] {
  if (kind === "errored") return caseDetails({ first: result, others: [], count: 1 }, style);
  if (kind === "same" || kind === "skipped") return [style.chalk.dim(` = ${safeLine(caseTitle(result))} ${kind}`)];
  const label = driftColour(style, kind)(result.status === "failed" ? (FAILING[kind] ?? kind) : kind);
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
  const pending = kinds.length - countOf("same") - countOf("errored") - countOf("skipped");
  return [
    "",
    `${style.chalk.dim("  Drift")}  ${counts.join(", ") || "no cases"}`,
    ...summaryLines(summary, null, style),
    ...(pending > 0 ? ["", ` ${plural(pending, "change")} pending. Run llmtest review to accept or reject.`] : []),
    "",
  ];
}
