/** What the terminal says after the list of suites. A run in which all passes, with no base, never loads it. */
import type { CaseResult, RunOutcome } from "../../runner/results.js";
import { CHANGE_LABELS, type ChangeLabel, changeLabel } from "../change-text.js";
import { Problems, trimmed } from "../problems.js";
import { isProblem, safeLine } from "../words.js";
import { baseHeadline, caseDetails, changeDetails, comparisonDetails, editDetails } from "./details.js";
import { rule } from "./layout.js";
import type { Style } from "./style.js";

const MOST_DETAILED = 100;
/** An edit rewords most replies, and the broken cases must not scroll away under them. */
const MOST_REWORDED = 10;

export class Findings {
  private readonly problems = {
    Broken: new Problems(MOST_DETAILED),
    Failures: new Problems(MOST_DETAILED),
    Skipped: new Problems(MOST_DETAILED),
  };
  private readonly changed = new Map<ChangeLabel, CaseResult[]>(CHANGE_LABELS.map((label) => [label, []]));
  private unshownChanges = 0;

  constructor(private readonly style: Style) {}

  add(result: CaseResult): void {
    const label = changeLabel(result);
    const section = label === "broken" ? "Broken" : isProblem(result) ? "Failures" : "Skipped";
    if (result.status !== "passed") this.problems[section].add(result);
    if (label === undefined || label === "broken") return;
    const alike = this.changed.get(label) ?? [];
    if (alike.length < (label === "fixed" ? MOST_DETAILED : MOST_REWORDED)) alike.push(trimmed(result));
    else this.unshownChanges++;
  }

  headline({ base }: RunOutcome): string[] {
    return base ? baseHeadline(base, this.style) : [];
  }

  private section(title: string, lines: string[]): string[] {
    return lines.length === 0 ? [] : [rule(title, this.style), "", ...lines];
  }

  private problemLines(title: keyof Findings["problems"]): string[] {
    const { list, unlisted } = this.problems[title];
    const more = unlisted > 0 ? [` ${unlisted} more did not pass. llmtest report shows them all.`, ""] : [];
    return this.section(title, [...list.flatMap((problem) => caseDetails(problem, this.style)), ...more]);
  }

  private changeLines(removed: string[]): string[] {
    const { style, unshownChanges } = this;
    return [
      ...[...this.changed].flatMap(([label, results]) =>
        results.flatMap((result) => changeDetails(result, label, style)),
      ),
      ...(unshownChanges > 0 ? [` ${unshownChanges} more changed. llmtest report shows them all.`, ""] : []),
      ...removed.slice(0, 50).flatMap((title) => [` - ${safeLine(title)} ${style.chalk.dim("removed")}`, ""]),
    ];
  }

  lines({ base, comparison }: RunOutcome): string[] {
    const { style } = this;
    return [
      ...this.section("Prompts", base?.prompts.flatMap((edit) => editDetails(edit, style)) ?? []),
      ...this.problemLines("Broken"),
      ...(base ? this.section("Replies", this.changeLines(base.removed)) : []),
      ...this.problemLines("Failures"),
      ...this.problemLines("Skipped"),
      ...(comparison ? comparisonDetails(comparison, style) : []),
    ];
  }
}
