/** What the terminal says after the list of suites. A run in which all passes, with no base, never loads it. */

import { clip } from "../../core/text.js";
import type { Audit } from "../../scoring/audit-results.js";
import type { CaseResult, RunOutcome } from "../../scoring/results.js";
import { auditBlocks, auditCounts, auditFailures } from "../audit-text.js";
import { briefly, type Problems } from "../problems.js";
import { comparisonTables, measureTables } from "../standings.js";
import { Triage } from "../triage.js";
import { caseTitle, excuseOf, reasonsOf, safeLine } from "../words.js";
import { commandBlocks } from "../workspace-text.js";
import { baseHeadline, caseDetails, changeDetails, editDetails } from "./details.js";
import { prefixed, rule } from "./layout.js";
import { gateLines, tableLines } from "./standings.js";
import { excusedMark, type Style } from "./style.js";

const MOST_DETAILED = 100;

/** The mark says what the diff's sign does, so the terminal keeps only the colour. */
function auditLine(line: string, style: Style): string[] {
  const paint = line.startsWith("+ ") ? style.chalk.green : line.startsWith("- ") ? style.chalk.red : String;
  const [first = "", ...rest] = prefixed(line.replace(/^[-+ ] /, ""), "   ", style);
  return [first.slice(2), ...rest].map((each) => paint(each.trimEnd()));
}

export class Findings {
  private readonly triage = new Triage(MOST_DETAILED);

  constructor(private readonly style: Style) {}

  add(result: CaseResult): void {
    this.triage.add(result);
  }

  headline({ base }: RunOutcome): string[] {
    return base ? baseHeadline(base, this.style) : [];
  }

  auditTotals(audit: Audit): string {
    const { chalk } = this.style;
    return `${chalk.dim("  Audit")}  ${(auditFailures(audit).length > 0 ? chalk.red : chalk.green).bold(auditCounts(audit))}`;
  }

  private section(title: string, lines: string[]): string[] {
    return lines.length === 0 ? [] : [rule(title, this.style), "", ...lines];
  }

  private problemLines(title: string, { list, unlisted }: Problems): string[] {
    const more = unlisted > 0 ? [` ${unlisted} more did not pass. llmtest report shows them all.`, ""] : [];
    return this.section(title, [...list.flatMap((problem) => caseDetails(problem, this.style)), ...more]);
  }

  private changeLines(removed: string[]): string[] {
    const { style } = this;
    const { changed, unshownChanges } = this.triage;
    return [
      ...[...changed].flatMap(([label, results]) => results.flatMap((result) => changeDetails(result, label, style))),
      ...(unshownChanges > 0 ? [` ${unshownChanges} more changed. llmtest report shows them all.`, ""] : []),
      ...removed.slice(0, 50).flatMap((title) => [` - ${safeLine(title)} ${style.chalk.dim("removed")}`, ""]),
    ];
  }

  private excusedLines(): string[] {
    const { style } = this;
    const { excused, unshownExcused } = this.triage;
    const lines = excused.flatMap((result) => {
      const reason = clip(reasonsOf(result).join("\n").split("\n")[0] ?? "", 300);
      return [
        ` ${excusedMark(style)} ${safeLine(caseTitle(result))} ${style.chalk.dim(`${safeLine(result.file)}:${result.line}`)}`,
        ...prefixed(
          [...(result.knownFailure || result.confirmation ? [excuseOf(result)] : []), ...briefly(result), reason].join(
            "\n",
          ),
          "   ",
          style,
        ),
      ];
    });
    const more = unshownExcused > 0 ? [` and ${unshownExcused} more. llmtest report shows them all.`] : [];
    return this.section("Failures that do not fail the run", lines.length > 0 ? [...lines, ...more, ""] : []);
  }

  lines(outcome: RunOutcome): string[] {
    const { base, audit } = outcome;
    const { style, triage } = this;
    return [
      ...(audit ? auditBlocks(audit) : []).flatMap(({ title, lines }) =>
        this.section(safeLine(title), [...lines.flatMap((line) => auditLine(line, style)), ""]),
      ),
      ...this.section("Prompts", base?.prompts.flatMap((edit) => editDetails(edit, style)) ?? []),
      ...this.problemLines("Broken", triage.broken),
      ...(base ? this.section("Replies", this.changeLines(base.removed)) : []),
      ...this.excusedLines(),
      ...this.problemLines("Failures", triage.failures),
      ...this.problemLines("Skipped", triage.skipped),
      // Never wrapped, so that they can be pasted.
      ...commandBlocks(outcome).flatMap(({ title, lines }) =>
        this.section(safeLine(title), [...prefixed(lines.join("\n"), "  ", { ...style, width: undefined }), ""]),
      ),
      ...[...measureTables(outcome), ...comparisonTables(outcome)].flatMap((table) => tableLines(table, style)),
      ...gateLines({ gates: outcome.gates, maxDrop: outcome.maxDrop }, style),
    ];
  }
}
