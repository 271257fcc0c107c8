/** What an agent's `tools` and `disallowedTools` leave of the workspace's tools, in Claude Code's names or Copilot's. */
import { type JsonObject, own } from "../../core/json.js";
import { fitsPattern, plainCommand } from "./commands.js";
import { pathPattern } from "./path-pattern.js";
import { insidePath } from "./settings.js";
import { DEFINITIONS, type ToolName } from "./wording.js";

export const TOOL_NAMES = Object.keys(DEFINITIONS).filter((name): name is ToolName => name in DEFINITIONS);

const ALIASES: [ToolName[], string][] = [
  [TOOL_NAMES, "* all"],
  [["Read"], "read readfile read_file notebookread view"],
  [["Write"], "write createfile create_file write_file"],
  [["Edit"], "multiedit notebookedit"],
  [["Edit", "Write"], "edit editfiles"],
  [["Glob"], "glob ls filesearch listdirectory list_dir"],
  [["Grep"], "grep textsearch grep_search usages"],
  [["Glob", "Grep"], "search"],
  [["Read", "Glob", "Grep"], "codebase"],
  [["Bash"], "bash execute shell powershell terminal runcommands runinterminal run_in_terminal terminalcommand"],
];
const BY_ALIAS = Object.fromEntries(ALIASES.flatMap(([tools, names]) => names.split(" ").map((name) => [name, tools])));
/** As in `edit/editFiles`. Any other prefix names an MCP server. */
const COPILOT_SET = /^(read|edit|search|execute|runCommands)\//i;

/** A path that is closed to one tool would still be open through its neighbour. */
const GUARDED_BY: Partial<Record<ToolName, ToolName>> = { Write: "Edit", Grep: "Read" };

interface Rule {
  tool: ToolName;
  /** What stood in brackets: commands for Bash, paths for the others. */
  scope: string | undefined;
}

/** A list that was split at its commas has also been split inside `Bash(git add:*, git commit:*)`. */
export function rejoined(names: string[]): string[] {
  const whole: string[] = [];
  for (const name of names) whole.push(/\([^)]*$/.test(whole.at(-1) ?? "") ? `${whole.pop()}, ${name}` : name);
  return whole;
}

function rulesOf(written: string): Rule[] {
  const [, name = written, scopes] = /^([^(]+)\((.*)\)$/s.exec(written) ?? [];
  const alias = name
    .replace(/^(\w+)\/\*$/, "$1")
    .replace(COPILOT_SET, "")
    .toLowerCase();
  const tools = TOOL_NAMES.find((tool) => tool === name) ?? own(BY_ALIAS, alias) ?? [];
  return [tools].flat().flatMap((tool) => (scopes?.split(/,\s*/) ?? [undefined]).map((scope) => ({ tool, scope })));
}

export const namesWorkspaceTool = (written: string): boolean => rulesOf(written).length > 0;

/** Each part of a compound command is a use of its own. */
function usesOf(tool: ToolName, args: JsonObject): string[] {
  if (tool === "Bash")
    return plainCommand(String(args.command))
      .split(/ ?(?:&&|\|\|?|[;\n]) ?/)
      .filter(Boolean);
  const path = String(args.file_path ?? args.path ?? ".");
  return [insidePath(path) ?? path];
}

function covers({ tool, scope }: Rule, use: string): boolean {
  if (scope === undefined || scope === "*") return true;
  return tool === "Bash"
    ? fitsPattern(use, scope.replace(/:\*$/, " *"))
    : pathPattern(scope.replace(/^\.?\//, ""))(use);
}

export class Permissions {
  private readonly allowed: Rule[];
  private readonly denied: Rule[];

  constructor(allowed: string[], denied: string[]) {
    this.allowed = rejoined(allowed).flatMap(rulesOf);
    this.denied = rejoined(denied).flatMap(rulesOf);
  }

  get tools(): ToolName[] {
    return TOOL_NAMES.filter(
      (name) =>
        this.allowed.some(({ tool }) => tool === name) &&
        !this.denied.some(({ tool, scope }) => tool === name && scope === undefined),
    );
  }

  permits(name: ToolName, args: JsonObject): boolean {
    const isAllowed = (use: string): boolean => this.allowed.some((rule) => rule.tool === name && covers(rule, use));
    const isDenied = (use: string): boolean =>
      this.denied.some(
        (rule) =>
          (rule.tool === name || (rule.scope !== undefined && rule.tool === GUARDED_BY[name])) && covers(rule, use),
      );
    return usesOf(name, args).every((use) => isAllowed(use) && !isDenied(use));
  }
}
