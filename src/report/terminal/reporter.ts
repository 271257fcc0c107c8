import type { Status } from "../../checks/check.js";
import { plural } from "../../core/text.js";
import { isNothingChecked, NOTHING_CHECKED } from "../../scoring/outcome.js";
import type { CaseResult, LiveCalls, Reporter, RunOutcome, Summary } from "../../scoring/results.js";
import type { Sink } from "../sink.js";
import { caseLabel, countOf, isExcused, isProblem, remarksOf, safeLine, summaryFacts } from "../words.js";
import type { Findings } from "./findings.js";
import { colourOf, excusedMark, mark, type Style } from "./style.js";

/** Up to this many cases are listed one by one; above it, suites are. */
const MOST_LISTED = 60;
const STATUSES: Status[] = ["failed", "errored", "skipped", "passed"];

type Counts = Record<Status, number> & Pick<Summary, "excused">;

/** Red is for what fails the run. */
const isAllExcused = ({ failed, excused }: Counts): boolean => failed === excused;

export function countsText(counts: Counts, style: Style): string {
  const parts = STATUSES.filter((status) => counts[status] > 0).map((status) =>
    colourOf(style, status === "failed" && isAllExcused(counts) ? "skipped" : status).bold(countOf(counts, status)),
  );
  return parts.join(style.chalk.dim(" | ")) || "none";
}

export function summaryLines(summary: Summary, durationMs: number | null, style: Style): string[] {
  return summaryFacts(summary, durationMs).map(([label, text]) => `${style.chalk.dim(label.padStart(7))}  ${text}`);
}

function callsNotice({ of, isForced }: LiveCalls): string {
  return `${isForced ? "All" : "Unrecorded"} ${of} go live, and may cost money.`;
}

/** The report for people. On a terminal it has colours and wraps; elsewhere it is `plain`. */
export function textReporter(sink: Sink, style: Style): Reporter {
  const { chalk } = style;
  /** Lines wait where something must be said first: that nothing was checked, or how the run stands to its base. */
  let held: string[] | undefined;
  const print = (lines: string[]): unknown => (held ? held.push(...lines) : sink.write(`${lines.join("\n")}\n`));
  function release(lead: string[] = []): void {
    const lines = [...lead, ...(held ?? [])];
    held = undefined;
    if (lines.length > 0) print(lines);
  }
  let findings: Findings | undefined;
  let total = 0;
  let suite: { name: string; counts: Counts; lines: string[]; gates: Set<string | undefined> } | undefined;

  function endSuite(): void {
    if (suite === undefined) return;
    const { name, counts, lines, gates } = suite;
    const present = STATUSES.filter((status) => counts[status] > 0 && !(status === "failed" && isAllExcused(counts)));
    const hasFailedGate = gates.has("failed");
    if (gates.has("undecided")) present.push("skipped");
    if (hasFailedGate) present.push("failed");
    const worst = STATUSES.find((status) => present.includes(status)) ?? "passed";
    const size = STATUSES.reduce((sum, status) => sum + counts[status], 0);
    const tally = size === counts.passed ? chalk.dim(`(${plural(size, "case")})`) : countsText(counts, style);
    print([
      ` ${mark(style, worst)} ${chalk.bold(safeLine(name))} ${tally}${hasFailedGate ? chalk.red.bold(" gate failed") : ""}`,
      ...lines,
    ]);
    suite = undefined;
  }

  async function openFindings(): Promise<Findings> {
    findings ??= new (await import("./findings.js")).Findings(style);
    return findings;
  }

  async function add(result: CaseResult): Promise<void> {
    if (result.status !== "passed" || result.change) (await openFindings()).add(result);
    if (result.status !== "skipped" && !result.sinceBase) release();
    if (suite?.name !== result.suite) endSuite();
    suite ??= {
      name: result.suite,
      counts: { passed: 0, failed: 0, errored: 0, skipped: 0 },
      lines: [],
      gates: new Set(),
    };
    suite.counts[result.status]++;
    if (isExcused(result)) suite.counts.excused = (suite.counts.excused ?? 0) + 1;
    suite.gates.add(result.gate?.status);
    const isNotable =
      (isProblem(result) && !isExcused(result)) ||
      (result.attempts ?? 1) > 1 ||
      result.simulatedUser?.ended === "maxTurns";
    if (total > MOST_LISTED && !(isNotable && suite.lines.length < 20)) return;
    const remarks = [...remarksOf(result), ...(result.calls.live > 0 ? ["live"] : [])];
    suite.lines.push(
      `   ${isExcused(result) ? excusedMark(style) : mark(style, result.status)} ${safeLine(caseLabel(result))}${remarks.length > 0 ? chalk.dim(` (${safeLine(remarks.join("; "))})`) : ""}`,
    );
  }

  async function finish(outcome: RunOutcome, durationMs: number | null): Promise<void> {
    const { summary, notes, interrupted } = outcome;
    const { base, comparison, gates, metrics, confusion, unknownCommands, maxDrop, audit } = outcome;
    if (base ?? comparison ?? gates ?? metrics ?? confusion ?? unknownCommands ?? maxDrop ?? audit)
      await openFindings();
    const headline = findings?.headline(outcome) ?? [];
    const details = findings?.lines(outcome) ?? [];
    release([...(isNothingChecked(summary) ? [chalk.yellow.bold(` ${NOTHING_CHECKED}`), ""] : []), ...headline]);
    endSuite();
    const warnings = [
      summary.skipped > 0 && `${plural(summary.skipped, "case")} skipped, and so not checked.`,
      summary.unchecked > 0 && `${plural(summary.unchecked, "case")} passed with no checks.`,
      interrupted && "Interrupted. What was recorded is kept.",
    ].filter((warning) => typeof warning === "string");
    print([
      ...(audit ? [] : [""]),
      ...details,
      // A terminal shows the end of a long report.
      ...(details.length > 20 ? headline : []),
      audit
        ? (findings?.auditTotals(audit) ?? "")
        : `${chalk.dim("  Cases")}  ${countsText(summary, style)} ${chalk.dim(`(${total})`)}`,
      ...summaryLines(summary, durationMs, style),
      ...notes.filter((note) => note !== NOTHING_CHECKED).map((note) => `${chalk.dim("   Note")}  ${safeLine(note)}`),
      ...warnings.flatMap((warning) => ["", chalk.yellow.bold(` ${warning}`)]),
      "",
    ]);
  }

  return (event) => {
    if (event.kind === "run-started") {
      total = event.total;
      print([
        "",
        `${chalk.cyan.inverse.bold(" llmtest ")} ${plural(total, "case")}${event.mode === "report" ? "" : chalk.dim(`, mode ${event.mode}`)}${event.calls ? `${chalk.dim(".")} ${callsNotice(event.calls)}` : ""}`,
        "",
      ]);
      held = [];
    } else if (event.kind === "case-finished") return add(event.result);
    else if (event.kind === "run-finished") return finish(event.outcome, event.durationMs);
    return undefined;
  };
}
