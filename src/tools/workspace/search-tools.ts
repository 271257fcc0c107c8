import { posix } from "node:path";
import { TooSlowError, withinTime } from "../../core/deadline.js";
import { type JsonObject, own } from "../../core/json.js";
import { LIMITS } from "../../core/limits.js";
import { clip } from "../../core/text.js";
import { ToolError } from "../source.js";
import { countArgument, flagArgument, textArgument } from "./arguments.js";
import { LONGEST_LINE, linesOf, page } from "./file-tools.js";
import { pathPattern } from "./path-pattern.js";
import { SAYS } from "./wording.js";
import type { Workspace } from "./workspace.js";

/** PART OF THE SNAPSHOT FORMAT. Any other type is its own extension. */
const EXTENSIONS: Record<string, string> = {
  ...{ js: "js,jsx,mjs,cjs,vue", javascript: "js,jsx,mjs,cjs", ts: "ts,tsx,mts,cts", typescript: "ts,tsx,mts,cts" },
  ...{ py: "py,pyi", python: "py,pyi", rust: "rs", ruby: "rb", c: "c,h", cpp: "cpp,cc,cxx,hpp,h", csharp: "cs" },
  ...{ kotlin: "kt,kts", sh: "sh,bash,zsh", yaml: "yaml,yml", markdown: "md,mdx", html: "html,htm", css: "css,scss" },
};
const POSIX_CLASSES: Record<string, string> = {
  ...{ alpha: "A-Za-z", digit: "0-9", alnum: "A-Za-z0-9", upper: "A-Z", lower: "a-z", xdigit: "0-9A-Fa-f" },
  ...{ space: "\\s", blank: " \\t", word: "\\w", punct: "!-\\/:-@\\[-`{-~" },
};
const MOST_RESULTS = 250;

/** The patterns are a model's, and one can take for ever. */
function bounded<T>(search: () => T): T {
  try {
    return withinTime("The search", LIMITS.regexMs, search);
  } catch (error) {
    if (error instanceof TooSlowError || error instanceof SyntaxError) throw new ToolError(SAYS.badPattern);
    throw error;
  }
}

const folderOf = (workspace: Workspace, args: JsonObject): string =>
  workspace.find(textArgument(args, "path", "") || ".");

export function glob(workspace: Workspace, args: JsonObject): string {
  const folder = folderOf(workspace, args);
  const pattern = textArgument(args, "pattern").replace(/^(\.\/)+/, "");
  const isFull = pattern.startsWith("/");
  const files = workspace.filesUnder(isFull ? "" : folder);
  const found = bounded(() => {
    const matches = pathPattern(pattern);
    return files.filter((path) => matches(isFull ? path : posix.relative(folder, path)));
  });
  return found.length === 0 ? SAYS.noFiles : page(found, 0, MOST_RESULTS);
}

/** As with ripgrep, a pattern with no slash is about the file's name, at any depth. */
function fileFilter(folder: string, args: JsonObject): (path: string) => boolean {
  const [written, type] = [textArgument(args, "glob", ""), textArgument(args, "type", "").toLowerCase()];
  const isNegated = written.startsWith("!");
  const pattern = written.slice(Number(isNegated));
  const matches = pathPattern(pattern.includes("/") ? pattern : `**/${pattern || "*"}`);
  const extensions = (own(EXTENSIONS, type) ?? type).split(",");
  return (path) =>
    matches(posix.relative(folder, path) || posix.basename(path)) !== isNegated &&
    (type === "" || extensions.includes(posix.extname(path).slice(1)));
}

function regexOf(args: JsonObject): RegExp {
  const [, inline = "", source = ""] = /^(?:\(\?([ims]+)\))?(.*)$/s.exec(textArgument(args, "pattern")) ?? [];
  const flags = ["g", "m", ...inline, flagArgument(args, "-i") ? "i" : "", flagArgument(args, "multiline") ? "s" : ""];
  // A leading .* matches no other lines, and takes time by the square of a line's length.
  const lean = flagArgument(args, "multiline") ? source : source.replace(/^\.\*\??(?![*+?{])/, "");
  const spelled = lean.replace(/\[:(\w+):\]/g, (whole, name: string) => own(POSIX_CLASSES, name) ?? whole);
  // Without the u flag, \p{L} would look for the letters "p{L}".
  return new RegExp(spelled, [...new Set(flags), /\\[pP]\{/.test(spelled) ? "u" : ""].join(""));
}

type Search = (text: string) => Iterable<{ index: number; 0: string }>;

const SPACES = "\\s\\x0b\\p{Z}\\x{feff}";

/** To RE2, `\s` is only the spaces of ASCII. */
const withAllSpaces = (source: string): string =>
  source.replace(/\[(?:\\.|[^\]\\])*\]|\\./gs, (token) => {
    if (token.startsWith("[")) return token.replace(/\\./gs, (inner) => (inner === "\\s" ? SPACES : inner));
    return token === "\\s" ? `[${SPACES}]` : token === "\\S" ? `[^${SPACES}]` : token;
  });

/** The same matches in time that grows only with the text. Undefined for what ripgrep refuses too, such as a look-ahead. */
async function linearSearch(regex: RegExp): Promise<Search | undefined> {
  const { RE2JS } = await import("re2js");
  const flags = RE2JS.MULTILINE | (regex.ignoreCase ? RE2JS.CASE_INSENSITIVE : 0) | (regex.dotAll ? RE2JS.DOTALL : 0);
  try {
    const compiled = RE2JS.compile(withAllSpaces(RE2JS.translateRegExp(regex.source)), flags);
    return function* (text) {
      for (const matcher = compiled.matcher(text); matcher.find(); )
        yield { index: matcher.start(), 0: matcher.group() ?? "" };
    };
  } catch {
    return undefined;
  }
}

/** Counted from 0. */
function matchingLines(text: string, search: Search, isMultiline: boolean): number[] {
  const lines = linesOf(text);
  if (!isMultiline) return lines.flatMap((line, index) => (search(line)[Symbol.iterator]().next().done ? [] : [index]));
  const found = new Set<number>();
  let [line, position] = [0, 0];
  for (const { index, 0: match } of search(text)) {
    line += text.slice(position, index).split("\n").length - 1;
    position = index;
    for (let more = 0; more < Math.max(1, linesOf(match).length); more++) found.add(line + more);
  }
  return [...found].filter((index) => index < lines.length);
}

function withContext(path: string, text: string, found: number[], args: JsonObject): string[] {
  const around = countArgument(args, "-C") ?? 0;
  const [before, after] = [countArgument(args, "-B") ?? around, countArgument(args, "-A") ?? around];
  const [lines, matching] = [linesOf(text), new Set(found)];
  const shown: string[] = [];
  let next = 0;
  for (const match of found) {
    if (before + after > 0 && shown.length > 0 && match - before > next) shown.push("--");
    for (next = Math.max(next, match - before); next <= match + after && next < lines.length; next++) {
      const mark = matching.has(next) ? ":" : "-";
      const number = flagArgument(args, "-n", true) ? `${next + 1}${mark}` : "";
      shown.push(`${path}${mark}${number}${clip(lines[next] ?? "", LONGEST_LINE)}`);
    }
  }
  return shown;
}

export async function grep(workspace: Workspace, args: JsonObject, isOpen: (path: string) => boolean): Promise<string> {
  const folder = folderOf(workspace, args);
  const mode = textArgument(args, "output_mode", "files_with_matches");
  if (!["content", "files_with_matches", "count"].includes(mode))
    throw new ToolError(SAYS.needs("output_mode", "content, files_with_matches or count"));
  // Read first, so that a slow disk does not count against the time limit.
  const files = workspace
    .filesUnder(folder)
    .filter(isOpen)
    .map((path) => ({ path, text: workspace.textOf(path) ?? "" }));
  const regex = bounded(() => regexOf(args));
  const wanted = bounded(() => {
    const isWanted = fileFilter(folder, args);
    return files.filter(({ path }) => isWanted(path));
  });
  const linesBy = (search: Search): string[] =>
    wanted.flatMap(({ path, text }) => {
      const found = matchingLines(text, search, flagArgument(args, "multiline"));
      if (found.length === 0) return [];
      return mode === "content"
        ? withContext(path, text, found, args)
        : [mode === "count" ? `${path}:${found.length}` : path];
    });
  let lines: string[];
  try {
    lines = withinTime("The search", LIMITS.regexMs, () => linesBy((text) => text.matchAll(regex)));
  } catch (error) {
    if (!(error instanceof TooSlowError)) throw error;
    // The result goes into a key, so a slower machine must come to the same.
    const search = await linearSearch(regex);
    if (search === undefined) throw new ToolError(SAYS.badPattern);
    lines = linesBy(search);
  }
  return (
    page(lines, countArgument(args, "offset") ?? 0, countArgument(args, "head_limit") || MOST_RESULTS) || SAYS.noMatches
  );
}
