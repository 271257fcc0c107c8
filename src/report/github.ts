import { appendFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileError, posixRelative } from "../core/files.js";
import { clip } from "../core/text.js";
import { isNothingChecked, NOTHING_CHECKED } from "../runner/outcome.js";
import type { CaseResult, Reporter } from "../runner/results.js";
import { changeLines } from "./change-text.js";
import { markdownReporter } from "./markdown.js";
import type { ReporterContext, Sink } from "./sink.js";
import { caseTitle, reasonsOf, safe } from "./words.js";

/** GitHub shows only the first few of each level; the job summary lists the rest. */
const MOST_PER_LEVEL = 50;

const data = (text: string): string => safe(text).replaceAll("%", "%25").replaceAll("\n", "%0A");
const property = (text: string): string => data(text).replaceAll(":", "%3A").replaceAll(",", "%2C");

export function githubReporter(sink: Sink, { root, env }: ReporterContext): Reporter {
  const written = { error: 0, warning: 0, notice: 0 };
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

  function annotate(level: keyof typeof written, result: CaseResult, lines: string[]): void {
    if (written[level]++ >= MOST_PER_LEVEL) return;
    // Annotations name files from the top of the repository, which may lie above the project.
    const file = posixRelative(env.GITHUB_WORKSPACE ?? root, resolve(root, result.file));
    sink.write(
      `::${level} file=${property(file)},line=${result.line},title=${property(caseTitle(result))}::${data(clip(lines.join("\n"), 4000))}\n`,
    );
  }

  return (event) => {
    if (event.kind === "case-finished") {
      const { result } = event;
      const reply = result.output === null ? [] : ["", `Reply: ${clip(result.output, 1500)}`];
      if (result.status === "skipped") annotate("warning", result, ["Skipped.", ...reasonsOf(result)]);
      else if (result.status !== "passed") annotate("error", result, [...reasonsOf(result), ...reply]);
      if (result.change) annotate("notice", result, changeLines(result.change));
    } else if (event.kind === "run-finished" && isNothingChecked(event.outcome.summary))
      sink.write(`::warning title=llmtest::${data(NOTHING_CHECKED)}\n`);
    return summary(event);
  };
}
