import { appendFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileError, posixRelative } from "../core/files.js";
import { clip } from "../core/text.js";
import { NOTHING_CHECKED } from "../scoring/outcome.js";
import type { CaseResult, Reporter, RunOutcome } from "../scoring/results.js";
import { RULE_ADVICE, WEAK_ADVICE, weakSentence } from "./audit-text.js";
import { changeLabel, changeLines, editText } from "./change-text.js";
import { markdownReporter } from "./markdown.js";
import { briefly, type Problem, sameForLines, trimmed } from "./problems.js";
import type { ReporterContext, Sink } from "./sink.js";
import { comparisonTables, gateTexts, tableAsLines } from "./standings.js";
import { Triage } from "./triage.js";
import {
  baseSentences,
  caseTitle,
  exchangeOf,
  excuseOf,
  isExcused,
  reasonsOf,
  replyOf,
  safe,
  stopOf,
} from "./words.js";

/** GitHub shows only the first few of each level; the job summary lists the rest. */
const MOST_PER_LEVEL = 50;
const GATE_LEVELS = { passed: "notice", failed: "error", skipped: "warning" } as const;

const data = (text: string): string => safe(text).replaceAll("%", "%25").replaceAll("\n", "%0A");
const property = (text: string): string => data(text).replaceAll(":", "%3A").replaceAll(",", "%2C");

export function githubReporter(sink: Sink, { root, env }: ReporterContext): Reporter {
  const written = { error: 0, warning: 0, notice: 0 };
  const triage = new Triage(MOST_PER_LEVEL, { groupsFailures: false });
  const changed: CaseResult[] = [];
  const summaryFile = env.GITHUB_STEP_SUMMARY;
  const summary = markdownReporter({
    write(text) {
      try {
        if (summaryFile) appendFileSync(summaryFile, `${text}\n`);
      } catch (error) {
        throw fileError("write", summaryFile ?? "", error);
      }
    },
    close() {},
  });

  const annotate = (level: keyof typeof written, result: CaseResult, lines: string[]): void =>
    annotateLine(level, result, caseTitle(result), lines);

  function annotateLine(
    level: keyof typeof written,
    result: { file: string; line: number },
    title: string,
    lines: string[],
  ): void {
    if (written[level]++ >= MOST_PER_LEVEL) return;
    // Annotations name files from the top of the repository, which may lie above the project.
    const file = posixRelative(env.GITHUB_WORKSPACE ?? root, resolve(root, result.file));
    sink.write(
      `::${level} file=${property(file)},line=${result.line},title=${property(title)}::${data(clip(lines.join("\n"), 4000))}\n`,
    );
  }

  const announce = (level: keyof typeof written, title: string, lines: string[]): unknown =>
    sink.write(`::${level} title=${property(title)}::${data(clip(lines.join("\n"), 4000))}\n`);

  function annotateProblem(problem: Problem): void {
    const { first } = problem;
    const reasons = [...reasonsOf(first), ...sameForLines(problem)];
    const reply = replyOf(first) === null ? [] : ["", ...exchangeOf(first, 1200)];
    if (first.status === "skipped") annotate("warning", first, ["Skipped.", ...reasons]);
    else
      annotate(isExcused(first) ? "warning" : "error", first, [
        ...(first.sinceBase?.kind === "broken" ? ["Broken: this case passed before."] : []),
        ...reasons,
        ...reply,
      ]);
  }

  function finish(outcome: RunOutcome): void {
    const { notes, base, audit } = outcome;
    const stop = stopOf(outcome);
    if (stop) announce("error", "llmtest", [stop]);
    for (const { name, sentence, status } of gateTexts(outcome)) announce(GATE_LEVELS[status], name, [sentence]);
    for (const table of comparisonTables(outcome)) announce("notice", table.title, tableAsLines(table).slice(1));
    for (const weak of audit?.cases.filter(({ isWeak }) => isWeak) ?? [])
      annotateLine("warning", weak, `Weak case: ${weak.name}`, [weakSentence(weak), WEAK_ADVICE]);
    for (const rule of audit?.rules ?? [])
      if (rule.status !== "guarded")
        annotateLine(rule.status === "unknown" ? "notice" : "warning", rule, `Rule ${rule.status}`, [
          rule.text,
          RULE_ADVICE[rule.status],
        ]);
    if (base) announce("notice", `Since ${base.ref}`, baseSentences(base));
    for (const { title, lines } of base?.prompts.map(editText) ?? []) announce("notice", title, lines);
    for (const problem of [triage.broken, triage.failures, triage.skipped].flatMap(({ list }) => list))
      annotateProblem(problem);
    for (const result of triage.excused)
      annotate("notice", result, [excuseOf(result), ...reasonsOf(result), ...briefly(result)]);
    for (const result of changed) annotate("notice", result, changeLines(result));
    for (const note of notes) announce(note === NOTHING_CHECKED ? "warning" : "notice", "llmtest", [note]);
  }

  return (event) => {
    if (event.kind === "case-finished") {
      const { result } = event;
      triage.add(result);
      if (changeLabel(result) && changed.length < MOST_PER_LEVEL) changed.push(trimmed(result));
    } else if (event.kind === "run-finished") finish(event.outcome);
    return summary(event);
  };
}
