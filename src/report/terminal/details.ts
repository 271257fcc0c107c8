/** The longer parts of the terminal report. A run in which all passes never loads them. */
import { clip } from "../../core/text.js";
import type { BaseStanding, CaseResult, PromptEdit } from "../../scoring/results.js";
import { changeLines, editText } from "../change-text.js";
import { checkFigures, checkText } from "../check-text.js";
import { type Problem, sameForLines } from "../problems.js";
import { baseSentences, caseTitle, isProblem, percent, safeLine } from "../words.js";
import { workspaceDiff } from "../workspace-text.js";
import { prefixed } from "./layout.js";
import { colourOf, mark, type Style } from "./style.js";

const REPLY_LINES = 16;
const BADGES = { passed: "PASS", failed: "FAIL", errored: "ERROR", skipped: "SKIP" };

function replyLines(reply: string, style: Style): string[] {
  const gutter = style.chalk.dim("   │ ");
  const lines = prefixed(clip(reply, 2000) || "(empty)", gutter, style);
  return lines.length > REPLY_LINES
    ? [...lines.slice(0, REPLY_LINES), `${gutter}… and ${lines.length - REPLY_LINES} more lines`]
    : lines;
}

const diffLines = (lines: string[], style: Style): string[] =>
  lines.length > 0 ? prefixed(lines.join("\n"), "   ", style, true) : [];

export function checkLines(checks: CaseResult["checks"], style: Style, longest = 3000): string[] {
  return checks.flatMap((check) => {
    const figures = checkFigures(check);
    return [
      `   ${mark(style, check.status)} ${style.chalk.bold(safeLine(check.type))}${figures && style.chalk.dim(` (${safeLine(figures)})`)}`,
      ...prefixed(clip(checkText(check), longest), "     ", style, check.status !== "passed"),
    ];
  });
}

export const badgeOf = ({ status, sinceBase }: CaseResult, style: Style): string =>
  colourOf(style, status).inverse.bold(` ${sinceBase?.kind === "broken" ? "BROKEN" : BADGES[status]} `);

export function caseDetails(problem: Problem, style: Style): string[] {
  const { first: result } = problem;
  const isBroken = result.sinceBase?.kind === "broken";
  const { chalk } = style;
  const { status, message, output, checks, samples, chunks } = result;
  const unpassed = checks.filter((check) => check.status !== "passed");
  const badge = badgeOf(result, style);
  const k = samples?.passAtK.length ?? 0;
  const blocks = [
    [
      `${badge} ${chalk.bold(safeLine(caseTitle(result)))}`,
      chalk.cyan(`   at ${safeLine(result.file)}:${result.line}`),
    ],
    output !== null && isProblem(result) && !isBroken ? replyLines(output, style) : [],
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
    status === "failed" ? diffLines(workspaceDiff(result), style) : [],
    problem.count > 1 ? prefixed(sameForLines(problem).join("\n"), "   ", style).map((line) => chalk.dim(line)) : [],
    isBroken ? diffLines(changeLines(result), style) : [],
  ];
  return blocks.filter((block) => block.length > 0).flatMap((block) => [...block, ""]);
}

export function changeDetails(result: CaseResult, label: string, style: Style): string[] {
  return [
    ` ${mark(style, result.status)} ${style.chalk.bold(safeLine(caseTitle(result)))} ${style.chalk.dim(label)}`,
    ...diffLines(changeLines(result), style),
    "",
  ];
}

export function baseHeadline(base: BaseStanding, style: Style): string[] {
  const [counts, ...sentences] = baseSentences(base);
  const colour = base.broken > 0 ? style.chalk.red.bold : style.chalk.bold;
  const lead = prefixed(`Since ${safeLine(base.ref)}: ${counts}`, " ", style).map((line) => colour(line));
  return [...lead, ...sentences.flatMap((each) => prefixed(each, " ", style)), ""];
}

export function editDetails(edit: PromptEdit, style: Style): string[] {
  const { title, lines } = editText(edit);
  return [` ${style.chalk.bold(safeLine(title))}`, ...diffLines(lines, style), ""];
}
