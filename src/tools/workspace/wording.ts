/** PART OF THE SNAPSHOT FORMAT. The model sees these, so they are in snapshot keys. */
import type { JsonObject } from "../../core/json.js";
import type { FileChange } from "../source.js";

export const ROOT = "/workspace";
export const SKILLS_ROOT = "/skills";

export const WORKING_FOLDER = `Your working folder is ${ROOT}. Relative paths start there.`;

const text = (description: string): JsonObject => ({ type: "string", description });
const whole = (description: string): JsonObject => ({ type: "integer", description });
const flag = (description: string): JsonObject => ({ type: "boolean", description });

function tool(
  description: string,
  required: JsonObject,
  optional: JsonObject = {},
): { description: string; parameters: JsonObject } {
  return {
    description,
    parameters: { type: "object", properties: { ...required, ...optional }, required: Object.keys(required) },
  };
}

const FILE_PATH = text("The file's path.");

export const DEFINITIONS = {
  Read: tool(
    "Gives a file's text, with a number before each line.",
    { file_path: FILE_PATH },
    { offset: whole("The first line to give, counted from 1."), limit: whole("How many lines to give.") },
  ),
  Write: tool("Creates a file, or replaces all of its text.", {
    file_path: FILE_PATH,
    content: text("The whole new text."),
  }),
  Edit: tool(
    "Replaces a piece of a file's text. The piece must match exactly, without line numbers, and only once.",
    { file_path: FILE_PATH, old_string: text("The text as it is."), new_string: text("The text as it should be.") },
    { replace_all: flag("True to replace every match.") },
  ),
  Glob: tool(
    "Lists the files whose paths match a pattern.",
    { pattern: text("Such as **/*.ts.") },
    { path: text("The folder to look in.") },
  ),
  Grep: tool(
    "Searches the text of files for a regular expression.",
    { pattern: text("The regular expression.") },
    {
      path: text("The file or folder to search."),
      glob: text("Only files that match this, such as *.js."),
      type: text("Only files in this language, such as py."),
      output_mode: {
        ...text("What to give. Unless told, the files."),
        enum: ["content", "files_with_matches", "count"],
      },
      "-i": flag("True to ignore letter case."),
      "-n": flag("False to leave out line numbers."),
      "-A": whole("Lines to show after a match."),
      "-B": whole("Lines to show before a match."),
      "-C": whole("Lines to show on both sides."),
      head_limit: whole("The most lines of output."),
      offset: whole("Lines of output to skip first."),
      multiline: flag("True to let a match span lines."),
    },
  ),
  Bash: tool(
    "Runs a shell command in the working folder. Not every command is available: use the other tools for files.",
    { command: text("The command line.") },
    {
      description: text("What it is for, in a few words."),
      timeout: whole("In milliseconds."),
      run_in_background: flag("True not to wait for it."),
    },
  ),
};

export type ToolName = keyof typeof DEFINITIONS;

export const SAYS = {
  needs: (name: string, wanted: string): string => `"${name}" must be ${wanted}.`,
  outside: (path: string): string => `${path} is outside the folders that you may use.`,
  absent: (path: string): string => `${path} does not exist.`,
  isFolder: (path: string): string => `${path} is a folder. Glob lists its files.`,
  isFile: (path: string): string => `${path} is a file, and cannot hold others.`,
  readOnly: (path: string): string => `${path} can only be read.`,
  notText: (path: string): string => `${path} is not a text file that can be read here.`,
  denied: (tool: string): string => `You are not allowed this use of ${tool}.`,
  empty: "(The file is empty.)",
  pastEnd: (lines: number): string => `(The file has only ${lines} lines.)`,
  more: (lines: number): string => `(${lines} more lines are not shown.)`,
  created: (path: string): string => `Created ${path}.`,
  written: (path: string): string => `Wrote ${path}.`,
  edited: (path: string, times: number): string =>
    `Edited ${path} in ${times === 1 ? "one place" : `${times} places`}.`,
  noMatch: "old_string does not occur in the file. Read it again, and copy the text exactly.",
  manyMatches: (times: number): string =>
    `old_string occurs ${times} times. Include more of the text around it, or set replace_all.`,
  noChange: "old_string and new_string are the same.",
  noFiles: "No files match.",
  noMatches: "No matches.",
  badPattern: "The pattern is not valid, or is too costly to search for.",
  noOutput: "(No output.)",
  exitCode: (code: number): string => `Exit code ${code}`,
  unavailable: (command: string): string => `This command is not available here: ${command}`,
};

export const SKILLS = {
  loaded: (name: string, folder: string, body: string): string =>
    `Follow the skill "${name}", whose instructions stand below. The files that it refers to are in ${folder}.\n\n${body}`,
  tool: (listing: string): string =>
    `Loads the instructions of a skill. If one of these skills fits the task, load it before you answer.\n\n${listing}`,
  listed: (name: string, description: string): string => `- ${name}: ${description}`,
  name: "The skill's name.",
  args: "Any arguments for it.",
  unknown: (name: string, known: string[]): string =>
    `There is no skill "${name}". The skills are: ${known.join(", ")}.`,
};

export const changesAsLines = (changes: FileChange[]): string[] =>
  changes.flatMap(({ path, kind, diff }) => [`@@ ${path} (${kind})`, ...diff]);

export const FOR_JUDGE = {
  changed: "What the assistant has changed in its workspace, as a diff:",
  unchanged: "The assistant has changed no file in its workspace.",
};

/** A plugin's skill may be called `plugin:skill`, and any as `/skill`. */
export const bareSkillName = (written: string): string =>
  written
    .replace(/^(.*:|\/)/, "")
    .trim()
    .toLowerCase();
