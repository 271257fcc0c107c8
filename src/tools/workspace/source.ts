/** The tools of a case that has a workspace or skills. */
import type { JsonObject } from "../../core/json.js";
import { type Tool, ToolError, type ToolSource } from "../source.js";
import { textArgument } from "./arguments.js";
import { bash } from "./commands.js";
import { edit, read, write } from "./file-tools.js";
import type { Files } from "./folder.js";
import type { Permissions } from "./permissions.js";
import { glob, grep } from "./search-tools.js";
import type { CommandOutcome } from "./settings.js";
import { bareSkillName, DEFINITIONS, ROOT, SAYS, SKILLS, type ToolName, WORKING_FOLDER } from "./wording.js";
import { Workspace } from "./workspace.js";

/** Work on files takes a step for each file that is looked at. */
const MAX_STEPS = 50;

export interface OfferedSkill {
  name: string;
  description: string;
  instructions(args: string): string;
}

export interface WorkspaceSetup {
  /** By their made-up paths. */
  folders: ReadonlyMap<string, Files>;
  commands: ReadonlyMap<string, CommandOutcome>;
  tools: ToolName[];
  permissions: Permissions;
  offered: OfferedSkill[];
}

type Run = (workspace: Workspace, args: JsonObject, setup: WorkspaceSetup) => string | Promise<string>;
const RUN: Record<ToolName, Run> = {
  Read: read,
  Write: write,
  Edit: edit,
  Glob: glob,
  Grep: (workspace, args, { permissions }) => grep(workspace, args, (path) => permissions.permits("Grep", { path })),
  Bash: (workspace, args, { commands }) => bash(workspace, args, commands),
};

function skillTool(offered: OfferedSkill[]): Tool {
  const names = offered.map(({ name }) => name);
  const skill = { type: "string", description: SKILLS.name, enum: names };
  return {
    name: "Skill",
    description: SKILLS.tool(offered.map(({ name, description }) => SKILLS.listed(name, description)).join("\n")),
    parameters: {
      type: "object",
      properties: { skill, args: { type: "string", description: SKILLS.args } },
      required: ["skill"],
    },
    run(args) {
      const wanted = textArgument(args, "skill");
      const found = offered.find(({ name }) => bareSkillName(name) === bareSkillName(wanted));
      if (found === undefined) throw new ToolError(SKILLS.unknown(wanted, names));
      return found.instructions(textArgument(args, "args", ""));
    },
  };
}

export function workspaceSource(setup: WorkspaceSetup): ToolSource {
  const { folders, tools, permissions, offered } = setup;
  return {
    maxSteps: MAX_STEPS,
    open() {
      const workspace = new Workspace(folders);
      const toolOf = (name: ToolName): Tool => ({
        name,
        ...DEFINITIONS[name],
        run(args) {
          if (!permissions.permits(name, args)) throw new ToolError(SAYS.denied(name));
          return RUN[name](workspace, args, setup);
        },
      });
      return {
        workspace: workspace.isWritable ? workspace : undefined,
        skills: offered.map(({ name }) => name),
        instructions: folders.has(ROOT) ? WORKING_FOLDER : undefined,
        tools: [...tools.map(toolOf), ...(offered.length > 0 ? [skillTool(offered)] : [])],
      };
    },
  };
}
