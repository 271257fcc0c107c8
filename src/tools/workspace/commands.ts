/** Bash runs nothing. It answers from what the suite says of each command. */
import type { JsonObject } from "../../core/json.js";
import { ToolError } from "../source.js";
import { textArgument } from "./arguments.js";
import type { CommandOutcome } from "./settings.js";
import { ROOT, SAYS } from "./wording.js";
import type { Workspace } from "./workspace.js";

const NEEDLESS_CD = new RegExp(`^cd ["']?(${ROOT}|\\.)/?["']? ?(&&|;) ?`);

export const plainCommand = (command: string): string =>
  command
    .trim()
    .replace(/[ \t]+/g, " ")
    .replace(NEEDLESS_CD, "");

/** `*` stands for any text, and one after a space at the end for none too: `git *` is `git` with or without arguments. */
export function fitsPattern(command: string, pattern: string): boolean {
  const [first = "", ...middle] = pattern.split("*");
  const last = middle.pop();
  if (last === undefined) return command === pattern;
  if (pattern === `${command} *`) return true;
  let position = first.length;
  for (const piece of middle) {
    const found = command.indexOf(piece, position);
    if (found === -1) return false;
    position = found + piece.length;
  }
  return command.startsWith(first) && command.slice(position).endsWith(last);
}

/** The exact command wins, and then the pattern that says most, whatever their order. */
function outcomeOf(command: string, commands: ReadonlyMap<string, CommandOutcome>): CommandOutcome | undefined {
  const said = (pattern: string): number => pattern.replaceAll("*", "").length;
  // `git *` says nothing of what `git status && npm test` would print.
  const chained = (line: string): number =>
    line
      .replace(/"[^"]*"|'[^']*'/g, "")
      .split(/&&|;/)
      .filter((part) => part.trim()).length;
  const [best] = [...commands.keys()]
    .filter(
      (pattern) => fitsPattern(command, pattern) && (pattern.startsWith("*") || chained(command) <= chained(pattern)),
    )
    .sort((a, b) => said(b) - said(a) || (a < b ? -1 : 1));
  return commands.get(command) ?? (best === undefined ? undefined : commands.get(best));
}

export function bash(workspace: Workspace, args: JsonObject, commands: ReadonlyMap<string, CommandOutcome>): string {
  const command = plainCommand(textArgument(args, "command"));
  const outcome = outcomeOf(command, commands);
  if (outcome === undefined) {
    workspace.unknownCommands.add(command);
    throw new ToolError(SAYS.unavailable(command));
  }
  const { stdout, stderr, exitCode = 0 } = outcome;
  const output = [stdout, stderr].map((text) => text?.trimEnd()).filter(Boolean);
  if (exitCode !== 0) throw new ToolError([SAYS.exitCode(exitCode), ...output].join("\n"));
  return output.join("\n") || SAYS.noOutput;
}
