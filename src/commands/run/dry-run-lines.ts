import { plural } from "../../core/text.js";
import { Problems } from "../../report/problems.js";
import { prefixed } from "../../report/terminal/layout.js";
import type { Style } from "../../report/terminal/style.js";
import { caseTitle, dollars, safeLine } from "../../report/words.js";
import type { DryRunTotals } from "../../scoring/results.js";
import type { DueCalls } from "./due-calls.js";

const MOST_REASONS = 20;
export const NOTHING_DONE = "This was a dry run: nothing was called, checked or written.";

export function dueSentence({ answers, verdicts, costUsd }: DryRunTotals, lead = "Recording needs"): string {
  const cost =
    costUsd === null ? "unknown (the model has no price, or nothing is recorded to estimate from)" : dollars(costUsd);
  return `${lead} ${answers} ${answers === 1 ? "reply" : "replies"} and ${plural(verdicts, "verdict")}. Likely cost: ${cost}.`;
}

export function dryRunLines({ dryRun, cases, others }: DueCalls, style: Style): string[] {
  const { chalk } = style;
  const problems = new Problems(MOST_REASONS);
  for (const { result, reasons } of cases) for (const message of reasons) problems.add({ ...result, message });
  const reasons = problems.list
    .toSorted((a, b) => b.count - a.count)
    .flatMap(({ first, count }) => [
      ` ${chalk.bold(plural(count, "case"))}${chalk.dim(`${count > 1 ? ", such as" : ":"} ${safeLine(caseTitle(first))}`)}`,
      ...prefixed(first.message ?? "", "   ", style, true),
      "",
    ]);
  return [
    "",
    `${chalk.yellow.inverse.bold(" llmtest ")} ${plural(cases.length, "case")}${chalk.dim(", dry run")}`,
    "",
    ...reasons,
    ...(problems.unlisted > 0 ? [` And ${plural(problems.unlisted, "other reason")}.`, ""] : []),
    chalk.bold(` ${dueSentence(dryRun)}`),
    ...(others > 0
      ? [` Recording also needs ${plural(others, "call")} for tools or embeddings, which the cost leaves out.`]
      : []),
    chalk.yellow.bold(` ${NOTHING_DONE}`),
    "",
  ];
}
