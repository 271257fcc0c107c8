/** The longer parts of the terminal report. A run in which all passes never loads them. */
import { clip, plural } from "../../core/text.js";
import type { CaseResult, ModelStanding, RunOutcome } from "../../runner/results.js";
import { changeLines } from "../change-text.js";
import {
  COMPARISON_HEADINGS,
  caseTitle,
  comparisonRow,
  comparisonSentence,
  isProblem,
  percent,
  safeLine,
} from "../words.js";
import { prefixed, rule, table } from "./layout.js";
import { colourOf, mark, type Style } from "./style.js";

const REPLY_LINES = 16;
const NAMES_PER_GROUP = 5;

function replyLines(reply: string, style: Style): string[] {
  const gutter = style.chalk.dim("   │ ");
  const lines = prefixed(clip(reply, 2000) || "(empty)", gutter, style);
  return lines.length > REPLY_LINES
    ? [...lines.slice(0, REPLY_LINES), `${gutter}… and ${lines.length - REPLY_LINES} more lines`]
    : lines;
}

export function checkLines(checks: CaseResult["checks"], style: Style): string[] {
  return checks.flatMap(({ type, status, message }) => [
    `   ${mark(style, status)} ${style.chalk.bold(safeLine(type))}`,
    ...prefixed(clip(message, 3000), "     ", style, true),
  ]);
}

/** `group` holds cases that ended with the same message; the first speaks for all. */
export function caseDetails([result, ...others]: CaseResult[], count: number, style: Style): string[] {
  if (result === undefined) return [];
  const { chalk } = style;
  const { status, message, output, checks, samples, chunks } = result;
  const unpassed = checks.filter((check) => check.status !== "passed");
  const badge = colourOf(style, status).inverse.bold(
    ` ${{ passed: "PASS", failed: "FAIL", errored: "ERROR", skipped: "SKIP" }[status]} `,
  );
  const named = others.slice(0, NAMES_PER_GROUP).map((other) => `${caseTitle(other)} (${other.file}:${other.line})`);
  const unnamed = count - 1 - named.length;
  const k = samples?.passAtK.length ?? 0;
  const blocks = [
    [
      `${badge} ${chalk.bold(safeLine(caseTitle(result)))}`,
      chalk.cyan(`   at ${safeLine(result.file)}:${result.line}`),
    ],
    output !== null && isProblem(result) ? replyLines(output, style) : [],
    message && !unpassed.some((check) => check.message === message)
      ? prefixed(clip(message, 5000), "   ", style, true)
      : [],
    checkLines(unpassed, style),
    samples && status === "failed"
      ? [`   pass@${k} ${percent(samples.passAtK.at(-1) ?? 0)}, pass^${k} ${percent(samples.passAllK.at(-1) ?? 0)}`]
      : [],
    chunks && status === "failed"
      ? prefixed(
          `Chunks: ${chunks.map(({ file, score }) => `${file} (${score ?? "whole"})`).join(", ") || "none"}`,
          "   ",
          style,
        )
      : [],
    count > 1
      ? prefixed(
          [
            `The same for ${plural(count - 1, "more case")}:`,
            ...named,
            ...(unnamed > 0 ? [`and ${unnamed} others`] : []),
          ].join("\n  "),
          "   ",
          style,
        ).map((line) => chalk.dim(line))
      : [],
  ];
  return blocks.filter((block) => block.length > 0).flatMap((block) => [...block, ""]);
}

export function changeDetails(result: CaseResult, label: string, style: Style): string[] {
  const lines = result.change ? prefixed(changeLines(result.change).join("\n"), "   ", style, true) : [];
  return [
    ` ${mark(style, result.status)} ${style.chalk.bold(safeLine(caseTitle(result)))} ${style.chalk.dim(label)}`,
    ...lines,
    "",
  ];
}

export function comparisonDetails(comparison: ModelStanding[], style: Style): string[] {
  const sentences = comparison.flatMap((standing) => comparisonSentence(standing) ?? []);
  return [
    rule("Models", style),
    "",
    ...table(COMPARISON_HEADINGS, comparison.map(comparisonRow), style),
    "",
    ...sentences.flatMap((each) => prefixed(each, " ", style)),
    "",
  ];
}

export function baseDetails(
  { ref, removed }: NonNullable<RunOutcome["base"]>,
  changed: CaseResult[],
  count: number,
  style: Style,
): string[] {
  return [
    rule(`Since ${safeLine(ref)}: ${count} changed or added, ${removed.length} removed`, style),
    "",
    ...changed.flatMap((result) => changeDetails(result, result.change?.kind ?? "", style)),
    ...removed.slice(0, 50).flatMap((title) => [` - ${safeLine(title)} ${style.chalk.dim("removed")}`, ""]),
  ];
}

export { prefixed, rule };
