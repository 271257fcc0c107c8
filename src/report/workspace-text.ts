/** What reports say of workspaces. */
import { clip } from "../core/text.js";
import type { CaseResult, RunOutcome } from "../scoring/results.js";
import { changesAsLines } from "../tools/workspace/wording.js";

const MOST_COMMANDS = 30;
/** A longer one is a script that the model wrote, and only a pattern will fit it again. */
const LONGEST_COMMAND = 200;

export function workspaceDiff({ workspace }: Pick<CaseResult, "workspace">, most = 60): string[] {
  const lines = changesAsLines(workspace?.changes ?? []);
  const shown = lines.slice(0, most).map((line) => (most < lines.length ? clip(line, 500) : line));
  return lines.length > most ? [...shown, `… and ${lines.length - most} more lines`] : shown;
}

/** YAML, to be pasted under `workspace:`. */
export function commandBlocks({ unknownCommands = [] }: RunOutcome): { title: string; lines: string[] }[] {
  return unknownCommands.map(({ suite, commands }) => {
    const patterns = new Set(commands.map((line) => (line.length > LONGEST_COMMAND ? `${line.slice(0, 60)}*` : line)));
    const lines = [...patterns]
      .slice(0, MOST_COMMANDS)
      .map((line) => `  ${JSON.stringify(line)}: { stdout: "", exitCode: 0 }`);
    const more = patterns.size > MOST_COMMANDS ? [`  # and ${patterns.size - MOST_COMMANDS} more`] : [];
    return {
      title: `Commands that ${suite} does not answer`,
      lines: ["# The model was told that these are not available. Under workspace:", "commands:", ...lines, ...more],
    };
  });
}
