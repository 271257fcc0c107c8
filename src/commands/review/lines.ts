import wrapAnsi from "wrap-ansi";
import { wordDiff } from "../../core/diff.js";
import { clip, runLabel } from "../../core/text.js";
import { promptLines } from "../../report/change-text.js";
import { prefixed } from "../../report/terminal/layout.js";
import type { Style } from "../../report/terminal/style.js";
import { safe, safeLine } from "../../report/words.js";
import type { Change } from "../../scoring/results.js";
import { driftColour } from "../drift/lines.js";
import type { PendingChange } from "../drift/pending.js";

export const pendingTitle = ({ suite, name, variantName, model }: PendingChange): string =>
  safeLine(`${suite} › ${runLabel(name, variantName, model)}`);

/** Without colour, the marks of git's word diff show what changed. */
function replyDiff({ reply }: Change, style: Style): string[] {
  const { chalk, width = 100 } = style;
  const paint = {
    same: String,
    removed: (text: string): string => (chalk.level > 0 ? `${chalk.red.strikethrough(text)} ` : `[-${text}-]`),
    added: (text: string): string => (chalk.level > 0 ? chalk.green.bold(text) : `{+${text}+}`),
  };
  const text = wordDiff(safe(reply.before), safe(reply.after))
    .map((piece) => paint[piece.side](piece.text))
    .join("");
  return wrapAnsi(text.replaceAll("\t", "  "), width - 5, { hard: true })
    .split("\n")
    .map((line) => chalk.dim("   │ ") + line);
}

function verdictLines({ before, after }: PendingChange, style: Style): string[] {
  const { chalk } = style;
  const painted = (status: string): string =>
    (status === "passed" ? chalk.green : status === "failed" ? chalk.red : chalk.yellow)(safeLine(status));
  const checks = after.checks.flatMap((check, index) => {
    const earlier = before.checks[index];
    const said = check.status !== "passed" || /^(judge|grounded|notWorseThan)$/.test(check.type);
    return [
      `   ${safeLine(check.type).padEnd(12)} ${painted(earlier?.status ?? "not run")} → ${painted(check.status)}`,
      ...(said && earlier && earlier.message !== check.message
        ? prefixed(`before: ${earlier.message}`, "     ", style).map((line) => chalk.dim(line))
        : []),
      ...(said ? prefixed(`after: ${check.message}`, "     ", style) : []),
    ];
  });
  return [`   ${"the case".padEnd(12)} ${painted(before.status)} → ${painted(after.status)}`, ...checks];
}

/** One pending change, as the reviewer reads it. */
export function reviewLines(pending: PendingChange, change: Change | undefined, style: Style): string[] {
  const { chalk } = style;
  const prompt = promptLines({ change });
  const question = change?.prompt.after.split("\n").findLast((line) => line.startsWith("user: ")) ?? "";
  return [
    ` ${driftColour(style, pending.kind)(pending.kind)}  ${chalk.bold(pendingTitle(pending))}`,
    "",
    chalk.bold(" Prompt"),
    ...(prompt.length > 0
      ? prefixed(prompt.join("\n"), "   ", style, true)
      : prefixed(`unchanged; ${clip(question, 200)}`, "   ", style).map((line) => chalk.dim(line))),
    "",
    chalk.bold(" Reply"),
    ...(change ? replyDiff(change, style) : [chalk.dim("   unchanged")]),
    "",
    chalk.bold(" Verdicts"),
    ...verdictLines(pending, style),
    ...(pending.comparison ? prefixed(`Against the recorded reply, ${pending.comparison}`, "   ", style) : []),
  ];
}
