import { clip, clipMiddle, plural } from "../core/text.js";
import type { CaseResult, PromptEdit, Reporter, RunOutcome } from "../scoring/results.js";
import { auditBlocks } from "./audit-text.js";
import { type ChangeLabel, changeLines, editText } from "./change-text.js";
import { briefly, type Problem, sameForLines } from "./problems.js";
import type { Sink } from "./sink.js";
import { comparisonTables, gateTexts, headingOf, measureTables, type Table } from "./standings.js";
import { Triage } from "./triage.js";
import {
  askedOf,
  baseSentences,
  caseTitle,
  costLine,
  excuseOf,
  isExcused,
  notACommand,
  reasonsOf,
  replyOf,
  safe,
  safeLine,
  stopOf,
  thousands,
} from "./words.js";
import { commandBlocks, workspaceDiff } from "./workspace-text.js";

/** GitHub refuses a comment of more than 65,536 characters. Bytes are counted, which is stricter. */
const MOST_BYTES = 64_000;
const MOST_KEPT = 1000;
const MOST_AUDIT_LINES = 200;

/** A code span, in which no markup, link, emoji or @mention works. */
function code(text: string): string {
  const line = safeLine(clip(text, 300));
  const ticks = "`".repeat(longestRun(line) + 1);
  return `${ticks} ${line} ${ticks}`;
}

const longestRun = (text: string): number =>
  (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 0);

/** The fence is longer than any inside it, and no line can read as a CI command. */
function block(lines: string[], language: string): string {
  const text = lines
    .flatMap((line) => safe(line).split("\n"))
    .map(notACommand)
    .join("\n");
  const fence = "`".repeat(Math.max(3, longestRun(text) + 1));
  return `${fence}${language}\n${text}\n${fence}\n`;
}

const row = (cells: string[]): string => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;

function problemSection(problem: Problem): string {
  const { first: result } = problem;
  const isBroken = result.sinceBase?.kind === "broken";
  const changes = changeLines(result);
  const output = replyOf(result);
  const asked = output === null ? undefined : askedOf(result);
  const question = asked ? `\nAsked:\n\n${block([clipMiddle(asked, 600)], "text")}` : "";
  const reply = output === null || isBroken ? "" : `\nReply:\n\n${block([clip(output, 1500)], "text")}`;
  const heading = `#### ${isBroken ? "Broken" : result.status === "failed" ? "Failed" : "Errored"}${isExcused(result) ? ", excused" : ""}: ${code(caseTitle(result))}`;
  const reasons = [clip(reasonsOf(result).join("\n"), 3000), ...sameForLines(problem)];
  const files = workspaceDiff(result, 40);
  const diff = isBroken && changes.length > 0 ? `\n${block(changes, "diff")}` : "";
  return `${heading}\n\n${code(`${result.file}:${result.line}`)}\n\n${block(reasons, "text")}${question}${reply}${files.length > 0 ? `\nFiles:\n\n${block(files, "diff")}` : ""}${diff}`;
}

function skipSection({ first, count }: Problem): string {
  const more = count > 1 ? ` and ${plural(count - 1, "more case")}` : "";
  return `- Skipped ${code(caseTitle(first))}${more}: ${code(first.message ?? "")}\n`;
}

function changeSection(result: CaseResult, label: ChangeLabel): string {
  const title = `${label.charAt(0).toUpperCase()}${label.slice(1)}, now ${result.status}`;
  return `#### ${title}: ${code(caseTitle(result))}\n\n${block(changeLines(result), "diff")}`;
}

function editSection(edit: PromptEdit): string {
  const where = edit.cases === 1 ? code(edit.example) : plural(edit.cases, "case");
  return `#### Prompt changed in ${where}\n\n${block(editText(edit).lines, "diff")}`;
}

function excusedSection(result: CaseResult): string {
  return `- Excused ${code(caseTitle(result))}: ${code(excuseOf(result))} ${[reasonsOf(result).join(" "), ...briefly(result)].map(code).join(" ")}\n`;
}

function tableSection({ title, verdict, headings, rows, sentences }: Table): string {
  // A plain word cannot be markup. Any other heading is a user's label or name.
  const head = headings.map((heading) =>
    /^([A-Za-z]+|F1|(Pass rate|Samples passed) \(95%\))$/.test(heading) ? heading : code(heading),
  );
  const body = rows.map(({ cells: [name = "", ...figures] }) => row([code(name), ...figures]));
  const table = [row(head), row(head.map(() => "---")), ...body].join("\n");
  const paragraphs = [`#### ${code(title)}`, verdict && `**${code(verdict)}**`, table, ...sentences.map(code)];
  return `${paragraphs.filter(Boolean).join("\n\n")}\n`;
}

const GATE_MARKS = { passed: "✅", failed: "❌", skipped: "⚠️" };

function gateSections(outcome: RunOutcome): string[] {
  return gateTexts(outcome)
    .toSorted((a, b) => Number(b.status === "failed") - Number(a.status === "failed"))
    .map(({ status, sentence }) => `${GATE_MARKS[status]} ${code(sentence)}\n`);
}

function opening(outcome: RunOutcome): string {
  const { summary, notes, base, interrupted } = outcome;
  const stop = stopOf(outcome);
  const calls = `${summary.replayedCalls} replayed and ${summary.liveCalls} live calls, ${thousands(summary.inputTokens + summary.outputTokens)} tokens`;
  const [counts, ...sentences] = base ? baseSentences(base) : [];
  const paragraphs = [
    `### llmtest: ${headingOf(outcome)}${interrupted ? " (interrupted)" : ""}`,
    stop && `❌ ${code(stop)}`,
    base && `**Since ${code(base.ref)}: ${counts}.**`,
    // These quote the names of cases.
    ...sentences.map((sentence) => (base?.testChanges?.includes(sentence) ? `⚠️ ${code(sentence)}` : sentence)),
    `${calls}; cost: ${costLine(summary)}.`,
    ...notes.slice(0, 20).map(code),
  ];
  return `${paragraphs.filter(Boolean).join("\n\n")}\n`;
}

export function markdownReporter(sink: Sink): Reporter {
  const triage = new Triage(MOST_KEPT);

  function finish(outcome: RunOutcome): void {
    const { broken, failures, skipped, changed, unshownChanges, excused, unshownExcused } = triage;
    const edits = outcome.base?.prompts ?? [];
    const sections = [
      ...gateSections(outcome),
      ...(outcome.audit ? auditBlocks(outcome.audit) : []).map(
        ({ title, lines }) => `#### ${code(title)}\n\n${block(lines.slice(0, MOST_AUDIT_LINES), "diff")}`,
      ),
      ...comparisonTables(outcome).map(tableSection),
      ...edits.filter(({ cases }) => cases > 1).map(editSection),
      ...[...broken.list, ...failures.list].map(problemSection),
      ...edits.filter(({ cases }) => cases === 1).map(editSection),
      ...[...changed].flatMap(([label, results]) => results.map((result) => changeSection(result, label))),
      ...measureTables(outcome).map(tableSection),
      ...commandBlocks(outcome).map(({ title, lines }) => `#### ${code(title)}\n\n${block(lines, "yaml")}`),
      ...excused.map(excusedSection),
      ...skipped.list.map(skipSection),
      ...(outcome.base?.removed.map((title) => `- Removed ${code(title)}\n`) ?? []),
    ];
    let text = opening(outcome);
    let left =
      sections.length + unshownChanges + unshownExcused + broken.unlisted + failures.unlisted + skipped.unlisted;
    for (const section of sections) {
      if (Buffer.byteLength(text) + Buffer.byteLength(section) > MOST_BYTES) break;
      text += `\n${section}`;
      left--;
    }
    sink.write(left > 0 ? `${text}\n${left} more did not fit here. The HTML and JSON reports hold them all.\n` : text);
  }

  return (event) => {
    if (event.kind === "case-finished") triage.add(event.result);
    else if (event.kind === "run-finished") finish(event.outcome);
  };
}
