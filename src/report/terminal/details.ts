/** The longer parts of the terminal report. A run in which all passes never loads them. */
import { clip, clipMiddle, plural } from "../../core/text.js";
import type { BaseStanding, CaseResult, PromptEdit } from "../../scoring/results.js";
import { changeLines, editText } from "../change-text.js";
import { checkFigures, checkName, checkText } from "../check-text.js";
import { type Problem, sameForLines } from "../problems.js";
import { askedOf, baseSentences, caseTitle, isProblem, replyOf, safeLine } from "../words.js";
import { workspaceDiff } from "../workspace-text.js";
import { prefixed } from "./layout.js";
import { colourOf, mark, type Style } from "./style.js";

const REPLY_LINES = 16;
const BADGES = { passed: "PASS", failed: "FAIL", errored: "ERROR", skipped: "SKIP" };

function quoted(label: string, text: string, most: number, style: Style): string[] {
  const gutter = (word: string): string => style.chalk.dim(`   ${word.padEnd(5)} │ `);
  const lines = prefixed(text || "(empty)", gutter(""), style);
  const shown =
    lines.length > most ? [...lines.slice(0, most), `${gutter("")}… and ${lines.length - most} more lines`] : lines;
  return shown.map((line, index) => (index === 0 ? gutter(label) + line.slice(gutter("").length) : line));
}

/** The end of a long message is where a template usually has the case's own values. */
function askedLines(result: CaseResult, style: Style): string[] {
  const lines = askedOf(result)?.split("\n") ?? [];
  const ends = lines.length > 7 ? [...lines.slice(0, 3), "…", ...lines.slice(-3)] : lines;
  return lines.length > 0 ? quoted("Asked", clipMiddle(ends.join("\n"), 600), REPLY_LINES, style) : [];
}

const diffLines = (lines: string[], style: Style): string[] =>
  lines.length > 0 ? prefixed(lines.join("\n"), "   ", style, true) : [];

export function checkLines(checks: CaseResult["checks"], style: Style, longest = 3000): string[] {
  return checks.flatMap((check) => {
    const figures = checkFigures(check);
    return [
      `   ${mark(style, check.status)} ${style.chalk.bold(safeLine(checkName(check)))}${figures && style.chalk.dim(` (${safeLine(figures)})`)}`,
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
  const { status, message, checks, chunks } = result;
  const output = replyOf(result);
  const unpassed = checks.filter((check) => check.status !== "passed");
  const badge = badgeOf(result, style);
  const blocks = [
    [
      `${badge} ${chalk.bold(safeLine(caseTitle(result)))}${problem.count > 1 ? chalk.dim(` and ${plural(problem.count - 1, "more case")}`) : ""}`,
      chalk.cyan(`   at ${safeLine(result.file)}:${result.line}`),
    ],
    output !== null && isProblem(result) && (output !== "" || status === "failed")
      ? [...askedLines(result, style), ...(isBroken ? [] : quoted("Reply", clip(output, 2000), REPLY_LINES, style))]
      : [],
    message && !unpassed.some((check) => check.message === message)
      ? prefixed(clip(message, 5000), "   ", style, true)
      : [],
    checkLines(unpassed, style),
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
  return [
    ...lead,
    ...sentences.flatMap((each) =>
      prefixed(each, " ", style).map((line) => (base.testChanges?.includes(each) ? style.chalk.yellow(line) : line)),
    ),
    "",
  ];
}

export function editDetails(edit: PromptEdit, style: Style): string[] {
  const { title, lines } = editText(edit);
  return [` ${style.chalk.bold(safeLine(title))}`, ...diffLines(lines, style), ""];
}
