import { clip, plural } from "../core/text.js";
import type { CaseResult, Reporter, RunOutcome } from "../runner/results.js";
import { changeLines } from "./change-text.js";
import type { Sink } from "./sink.js";
import {
  COMPARISON_HEADINGS,
  caseTitle,
  comparisonRow,
  comparisonSentence,
  costLine,
  countsLine,
  isProblem,
  notACommand,
  reasonsOf,
  safe,
  safeLine,
  thousands,
} from "./words.js";

/** GitHub refuses a comment of more than 65,536 characters. Bytes are counted, which is stricter. */
const MOST_BYTES = 64_000;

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

function problemSection(result: CaseResult): string {
  const reply = result.output === null ? "" : `\nReply:\n\n${block([clip(result.output, 1500)], "text")}`;
  const heading = `#### ${result.status === "failed" ? "Failed" : "Errored"}: ${code(caseTitle(result))}`;
  return `${heading}\n\n${code(`${result.file}:${result.line}`)}\n\n${block([clip(reasonsOf(result).join("\n"), 3000)], "text")}${reply}`;
}

function opening({ summary, notes, comparison = [], base, interrupted }: RunOutcome, changes: number): string {
  const calls = `${summary.replayedCalls} replayed and ${summary.liveCalls} live calls, ${thousands(summary.inputTokens + summary.outputTokens)} tokens`;
  const table = comparison.map(comparisonRow).map(([model = "", ...figures]) => row([code(model), ...figures]));
  const paragraphs = [
    `### llmtest: ${countsLine(summary)}${interrupted ? " (interrupted)" : ""}`,
    `${calls}; cost: ${costLine(summary)}.`,
    table.length > 0 && [row(COMPARISON_HEADINGS), row(COMPARISON_HEADINGS.map(() => "---")), ...table].join("\n"),
    ...[...comparison.flatMap((standing) => comparisonSentence(standing) ?? []), ...notes].slice(0, 20).map(code),
    base && `Since ${code(base.ref)}: ${plural(changes, "case")} changed or added, ${base.removed.length} removed.`,
  ];
  return `${paragraphs.filter(Boolean).join("\n\n")}\n`;
}

export function markdownReporter(sink: Sink): Reporter {
  const groups: Record<"problems" | "changes" | "skips", string[]> = { problems: [], changes: [], skips: [] };
  let [entries, changes] = [0, 0];
  const keep = (group: keyof typeof groups, make: () => string): void => {
    entries++;
    if (groups[group].length < 1000) groups[group].push(make());
  };
  return (event) => {
    if (event.kind === "case-finished") {
      const { result } = event;
      const { change } = result;
      if (isProblem(result)) keep("problems", () => problemSection(result));
      if (result.status === "skipped")
        keep("skips", () => `- Skipped ${code(caseTitle(result))}: ${code(result.message ?? "")}\n`);
      if (change === undefined) return;
      changes++;
      keep(
        "changes",
        () =>
          `#### ${change.kind === "added" ? "Added" : "Changed"}, now ${result.status}: ${code(caseTitle(result))}\n\n${block(changeLines(change), "diff")}`,
      );
    } else if (event.kind === "run-finished") {
      for (const title of event.outcome.base?.removed ?? []) keep("skips", () => `- Removed ${code(title)}\n`);
      let text = opening(event.outcome, changes);
      for (const section of Object.values(groups).flat()) {
        if (Buffer.byteLength(text) + Buffer.byteLength(section) > MOST_BYTES) break;
        text += `\n${section}`;
        entries--;
      }
      sink.write(
        entries > 0 ? `${text}\n${entries} more did not fit here. The HTML and JSON reports hold them all.\n` : text,
      );
    }
  };
}
