import type { JsonObject } from "../../core/json.js";
import { clip } from "../../core/text.js";
import { ToolError } from "../source.js";
import { countArgument, flagArgument, textArgument } from "./arguments.js";
import { SAYS } from "./wording.js";
import type { Workspace } from "./workspace.js";

/** PART OF THE SNAPSHOT FORMAT: these bound what a tool gives. */
const MOST_LINES = 2000;
const MOST_CHARACTERS = 100_000;
export const LONGEST_LINE = 2000;

export const linesOf = (text: string): string[] => (text === "" ? [] : text.replace(/\n$/, "").split("\n"));

export function page(lines: string[], skipped: number, most: number): string {
  let room = MOST_CHARACTERS;
  const shown = lines.slice(skipped, skipped + most).filter((line) => {
    room -= line.length;
    return room >= 0;
  });
  const left = lines.length - skipped - shown.length;
  return [...shown, ...(left > 0 ? [SAYS.more(left)] : [])].join("\n");
}

export function read(workspace: Workspace, args: JsonObject): string {
  const lines = linesOf(workspace.read(workspace.find(textArgument(args, "file_path"))));
  const skipped = (countArgument(args, "offset") || 1) - 1;
  if (lines.length === 0) return SAYS.empty;
  if (skipped >= lines.length) return SAYS.pastEnd(lines.length);
  const numbered = lines.map((line, index) => `${index + 1}\t${clip(line, LONGEST_LINE)}`);
  return page(numbered, skipped, countArgument(args, "limit") || MOST_LINES);
}

export function write(workspace: Workspace, args: JsonObject): string {
  const path = workspace.target(textArgument(args, "file_path"));
  const isNew = !workspace.isFile(path);
  workspace.write(path, textArgument(args, "content"));
  return isNew ? SAYS.created(path) : SAYS.written(path);
}

export function edit(workspace: Workspace, args: JsonObject): string {
  const path = workspace.target(textArgument(args, "file_path"));
  const [old = "", replacement = ""] = ["old_string", "new_string"].map((name) =>
    textArgument(args, name).replaceAll("\r\n", "\n"),
  );
  if (old === replacement) throw new ToolError(SAYS.noChange);
  // Agents that know only Edit start a file this way.
  if (old === "" && (!workspace.isFile(path) || workspace.textOf(path) === ""))
    return write(workspace, { file_path: path, content: replacement });
  if (old === "") throw new ToolError(SAYS.needs("old_string", "some of the file's text"));
  const pieces = workspace.read(path).split(old);
  const times = pieces.length - 1;
  if (times === 0) throw new ToolError(SAYS.noMatch);
  if (times > 1 && !flagArgument(args, "replace_all")) throw new ToolError(SAYS.manyMatches(times));
  workspace.write(path, pieces.join(replacement));
  return SAYS.edited(path, times);
}
