import type { Status } from "../../checks/check.js";
import { clip, plural } from "../../core/text.js";
import { isNothingChecked, NOTHING_CHECKED } from "../../runner/outcome.js";
import type { CaseResult, Reporter, RunOutcome, Summary } from "../../runner/results.js";
import type { Sink } from "../sink.js";
import { caseLabel, isProblem, remarksOf, safeLine, summaryFacts } from "../words.js";
import { colourOf, mark, type Style } from "./style.js";

/** Up to this many cases are listed one by one; above it, suites are. */
const MOST_LISTED = 60;
const MOST_DETAILED = 100;
const STATUSES: Status[] = ["failed", "errored", "skipped", "passed"];

interface Group {
  results: CaseResult[];
  count: number;
}

/** Long replies are dropped here, or a run with thousands of failures would keep them all. */
const trimmed = (result: CaseResult): CaseResult => ({
  ...result,
  output: result.output && clip(result.output, 2001),
  conversation: [],
});

export function countsText(counts: Record<Status, number>, style: Style): string {
  const parts = STATUSES.filter((status) => counts[status] > 0).map((status) =>
    colourOf(style, status).bold(`${counts[status]} ${status}`),
  );
  return parts.join(style.chalk.dim(" | ")) || "none";
}

export function summaryLines(summary: Summary, durationMs: number | null, style: Style): string[] {
  return summaryFacts(summary, durationMs).map(([label, text]) => `${style.chalk.dim(label.padStart(7))}  ${text}`);
}

/** The report for people. On a terminal it has colours and wraps; elsewhere it is `plain`. */
export function textReporter(sink: Sink, style: Style): Reporter {
  const { chalk } = style;
  /** While every case so far is skipped, lines wait: a run that checked nothing must say so first. */
  let held: string[] | undefined;
  const print = (lines: string[]): unknown => (held ? held.push(...lines) : sink.write(`${lines.join("\n")}\n`));
  function release(lead: string[] = []): void {
    const lines = [...lead, ...(held ?? [])];
    held = undefined;
    if (lines.length > 0) print(lines);
  }
  const sections = { Failures: new Map<string, Group>(), Skipped: new Map<string, Group>() };
  const changed: CaseResult[] = [];
  let [total, changes, undetailed] = [0, 0, 0];
  let suite: { name: string; counts: Record<Status, number>; lines: string[] } | undefined;

  function endSuite(): void {
    if (suite === undefined) return;
    const { name, counts, lines } = suite;
    const worst = STATUSES.find((status) => counts[status] > 0) ?? "passed";
    const size = STATUSES.reduce((sum, status) => sum + counts[status], 0);
    const tally = worst === "passed" ? chalk.dim(`(${plural(size, "case")})`) : countsText(counts, style);
    print([` ${mark(style, worst)} ${chalk.bold(safeLine(name))} ${tally}`, ...lines]);
    suite = undefined;
  }

  function keep(result: CaseResult): void {
    const groups = isProblem(result) ? sections.Failures : sections.Skipped;
    // One bad key or one edited line gives many cases the same message, which is shown once.
    const key = result.status === "failed" ? String(result.order) : `${result.status} ${result.message}`;
    const group = groups.get(key) ?? (groups.size < MOST_DETAILED ? { results: [], count: 0 } : undefined);
    if (group === undefined) undetailed++;
    else {
      if (group.count++ < 6) group.results.push(trimmed(result));
      groups.set(key, group);
    }
  }

  function add(result: CaseResult): void {
    if (result.status !== "skipped") release();
    if (suite?.name !== result.suite) endSuite();
    suite ??= { name: result.suite, counts: { passed: 0, failed: 0, errored: 0, skipped: 0 }, lines: [] };
    suite.counts[result.status]++;
    if (result.status !== "passed") keep(result);
    if (result.change && changes++ < MOST_DETAILED) changed.push(trimmed(result));
    const isNotable = isProblem(result) || (result.attempts ?? 1) > 1;
    if (total > MOST_LISTED && !(isNotable && suite.lines.length < 20)) return;
    const remarks = [...remarksOf(result), ...(result.calls.live > 0 ? ["live"] : [])];
    suite.lines.push(
      `   ${mark(style, result.status)} ${safeLine(caseLabel(result))}${remarks.length > 0 ? chalk.dim(` (${safeLine(remarks.join("; "))})`) : ""}`,
    );
  }

  async function detailLines({ comparison, base }: RunOutcome): Promise<string[]> {
    if (sections.Failures.size + sections.Skipped.size === 0 && !comparison && !base) return [];
    const details = await import("./details.js");
    const problems = Object.entries(sections).flatMap(([title, groups]) =>
      groups.size === 0
        ? []
        : [
            details.rule(title, style),
            "",
            ...[...groups.values()].flatMap(({ results, count }) => details.caseDetails(results, count, style)),
          ],
    );
    return [
      ...(base ? details.baseDetails(base, changed, changes, style) : []),
      ...problems,
      ...(undetailed > 0 ? [` ${undetailed} more did not pass. llmtest report shows them all.`, ""] : []),
      ...(comparison ? details.comparisonDetails(comparison, style) : []),
    ];
  }

  async function finish(outcome: RunOutcome, durationMs: number | null): Promise<void> {
    const { summary, notes, interrupted } = outcome;
    release(isNothingChecked(summary) ? [chalk.yellow.bold(` ${NOTHING_CHECKED}`), ""] : []);
    endSuite();
    const warnings = [
      summary.skipped > 0 && `${plural(summary.skipped, "case")} skipped, and so not checked.`,
      summary.unchecked > 0 && `${plural(summary.unchecked, "case")} passed with no checks.`,
      interrupted && "Interrupted. What was recorded is kept.",
    ].filter((warning) => typeof warning === "string");
    print([
      "",
      ...(await detailLines(outcome)),
      `${chalk.dim("  Cases")}  ${countsText(summary, style)} ${chalk.dim(`(${total})`)}`,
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
        `${chalk.cyan.inverse.bold(" llmtest ")} ${plural(total, "case")}${event.mode === "report" ? "" : chalk.dim(`, mode ${event.mode}`)}`,
        "",
      ]);
      held = [];
    } else if (event.kind === "case-finished") add(event.result);
    else if (event.kind === "run-finished") return finish(event.outcome, event.durationMs);
    return undefined;
  };
}
