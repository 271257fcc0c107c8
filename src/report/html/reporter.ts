import { readFileSync } from "node:fs";
import { wordDiff } from "../../core/diff.js";
import { sha256 } from "../../core/json.js";
import { plural } from "../../core/text.js";
import { type CaseResult, type Reporter, type RunOutcome, sizeOf } from "../../scoring/results.js";
import { auditBlocks } from "../audit-text.js";
import { changeLabel, editText, promptLines, verdictLines } from "../change-text.js";
import { inertJson } from "../json.js";
import { type Problem, Problems, pointerTo } from "../problems.js";
import type { Sink } from "../sink.js";
import { comparisonTables, gateTexts, headingOf, measureTables } from "../standings.js";
import { baseSentences, caseColumn, caseTitle, reasonsOf, remarksOf, stopOf, summaryFacts } from "../words.js";
import { commandBlocks } from "../workspace-text.js";
import type { PageCase, PageSummary } from "./data.js";

const BLOCK_SIZE = 500_000;

/** The build puts these beside the bundle. */
const asset = (name: string): string => readFileSync(new URL(`./${name}`, import.meta.url), "utf8");

/** With no `<` in it, data cannot end its element. */
const dataBlock = (name: string, value: unknown): string =>
  `<script type="application/json" class="${name}">${inertJson(value).replaceAll("<", "\\u003c")}</script>\n`;

function pageCase(result: CaseResult, instructions: Map<string, number>, pointer: string | undefined): PageCase {
  const { change, conversation } = result;
  const system = conversation[0]?.role === "system" ? conversation[0].text : undefined;
  if (system !== undefined && !instructions.has(system)) instructions.set(system, instructions.size);
  return {
    ...result,
    ...(pointer && { message: pointer, checks: result.checks.filter(({ message }) => message !== result.message) }),
    changeLabel: changeLabel(result),
    title: caseTitle(result),
    column: caseColumn(result),
    remarks: remarksOf(result),
    instructions: system === undefined ? undefined : instructions.get(system),
    conversation: conversation.slice(system === undefined ? 0 : 1),
    change: change && {
      kind: change.kind,
      prompt: promptLines(result),
      reply: wordDiff(change.reply.before, change.reply.after),
      verdicts: verdictLines(change),
    },
  };
}

function pageSummary(
  outcome: RunOutcome,
  durationMs: number | null,
  instructions: string[],
  problems: Problem[],
): PageSummary {
  const { summary, notes, audit, base } = outcome;
  const stop = stopOf(outcome);
  const facts = summaryFacts(summary, durationMs);
  const [counts, ...sentences] = base ? baseSentences(base) : [];
  const shared = problems
    .filter(({ count }) => count > 1)
    .map(({ first, count }) => ({
      title: `${plural(count, "case")} ${first.status} alike, such as ${caseTitle(first)}`,
      lines: reasonsOf(first).join("\n").split("\n"),
    }));
  return {
    heading: headingOf(outcome),
    counts: summary,
    facts,
    base: base && { heading: `Since ${base.ref}: ${counts}`, sentences },
    shared: [
      ...(base?.prompts.map(editText) ?? []),
      ...shared,
      ...commandBlocks(outcome),
      ...(audit ? auditBlocks(audit) : []),
    ],
    notes: [...(stop ? [stop] : []), ...notes, ...(base?.removed.map((title) => `Removed: ${title}`) ?? [])],
    instructions,
    gates: gateTexts(outcome),
    comparisons: comparisonTables(outcome),
    measures: measureTables(outcome),
  };
}

export function htmlReporter(sink: Sink): Reporter {
  const script = asset("page.js");
  const instructions = new Map<string, number>();
  const problems = new Problems(1000);
  let block: PageCase[] = [];
  let blockSize = 0;
  const flush = (): void => {
    sink.write(dataBlock("cases", block));
    block = [];
    blockSize = 0;
  };
  // Even if some text did escape, the page could run no other script and reach no network.
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${Buffer.from(sha256(script), "hex").toString("base64")}'`;
  return (event) => {
    if (event.kind === "run-started") {
      sink.write(`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>llmtest report</title>
<style>${asset("page.css")}</style>
</head>
<body>
<noscript>This report needs JavaScript.</noscript>
`);
    } else if (event.kind === "case-finished") {
      const { result } = event;
      const problem = result.status === "errored" || result.status === "skipped" ? problems.add(result) : undefined;
      block.push(pageCase(result, instructions, problem && pointerTo(problem, result)));
      blockSize += sizeOf(event.result);
      if (blockSize >= BLOCK_SIZE) flush();
    } else if (event.kind === "run-finished") {
      flush();
      sink.write(
        dataBlock("summary", pageSummary(event.outcome, event.durationMs, [...instructions.keys()], problems.list)),
      );
      sink.write(`<script>${script}</script>\n</body>\n</html>\n`);
    }
  };
}
