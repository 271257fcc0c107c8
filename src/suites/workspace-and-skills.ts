/** Builds what a case's `workspace`, `skill` and `skills` give its agent. Only such a case loads this. */

import { existsSync, realpathSync, statSync } from "node:fs";
import { basename } from "node:path";
import type { AgentEntry } from "../agents/catalog.js";
import type { InstructionPart } from "../agents/instructions.js";
import type { Skill } from "../agents/skill.js";
import { posixRelative, shownPath } from "../core/files.js";
import { remembered } from "../core/remembered.js";
import { isSecretPath } from "../core/secrets.js";
import type { Place } from "../formats/place.js";
import type { ToolSource } from "../tools/source.js";
import { plainCommand } from "../tools/workspace/commands.js";
import { type Content, contentOf, type Files, filesIn } from "../tools/workspace/folder.js";
import { namesWorkspaceTool, Permissions, rejoined } from "../tools/workspace/permissions.js";
import type { CommandOutcome } from "../tools/workspace/settings.js";
import { workspaceSource } from "../tools/workspace/source.js";
import { bareSkillName, ROOT, SKILLS, SKILLS_ROOT } from "../tools/workspace/wording.js";
import { type Layer, lastWith } from "./layers.js";
import type { Part, SharedParts } from "./shared-parts.js";
import { isTemplate, type Scope } from "./templates/scope.js";

export interface WorkspaceAndSkills {
  /** The loaded skill's. */
  instructions: InstructionPart[];
  /** Whether the case's vars went into it. */
  isComputed: boolean;
  /** The workspace as the case starts with it. */
  contents: Pick<Contents, "value" | "commands"> | undefined;
  /** Those of a list of tools that it does not provide. */
  others(names: string[]): string[];
  /** `taken` are the names of the case's other tools, which win over these. */
  source(taken: string[]): Part<ToolSource>;
}

/** A skill's tests hold the expected answers, and the rest is about the repository when a skill is one. */
const NOT_OF_A_SKILL =
  /^(evals?|skill\.md|([^/]*[-_.])?(eval|trigger)s?([-_.][^/]*)?\.json|llmtest\.config\..*)$|(^|\/)(\.[^/]*|[^/]*evals?\.json|[^/]*\.test\.(ya?ml|json))$/i;
/** Source code is full of braces, so a file's text is a template only if it is one tag and nothing else. */
const LONE_TAG = /^\{\{[^{}]*\}\}\s*$/;

function folderPart({ folders, project }: SharedParts, folder: string, leftOut?: RegExp): Part<Files> {
  return remembered(folders, `${leftOut} ${folder}`, () => {
    const onDisk = filesIn(folder, { ...project, isLeftOut: (path) => leftOut?.test(path) ?? false });
    const value = new Map([...onDisk].map(([path, file]) => [path, contentOf(file)]));
    return { value, written: [...onDisk.keys()], files: [...onDisk.values()], clients: [] };
  });
}

/** A folder that holds a case's own suite would show the model the checks. */
function withoutFiles(folder: Part<Files>, hidden: string[]): Part<Files> {
  const real = [...new Set(hidden)].filter((file) => existsSync(file)).map((file) => realpathSync(file));
  if (!real.some((file) => folder.files.includes(file))) return folder;
  const kept = [...folder.value].filter((_entry, index) => !real.includes(folder.files[index] ?? ""));
  return { ...folder, value: new Map(kept) };
}

interface Contents extends Part<Files> {
  commands: Map<string, CommandOutcome>;
  isComputed: boolean;
}

/** A case's `from` replaces its suite's. Its files and commands are added. */
async function contentsOf(sharedParts: SharedParts, layers: Layer[], scope: Scope): Promise<Contents | undefined> {
  const levels = layers.flatMap(({ settings: { workspace }, place, isLiteral }) =>
    workspace ? [{ ...workspace, place: place.at("workspace"), isLiteral }] : [],
  );
  if (levels.length === 0) return undefined;
  let isComputed = false;
  const filled = (text: string, { place, isLiteral }: { place: Place; isLiteral?: boolean }): string => {
    if (isLiteral || !isTemplate(text)) return text;
    isComputed = true;
    return scope.render(text, place);
  };
  const base = levels.findLast(({ from }) => from !== undefined);
  const folder = base?.place.resolve(filled(base.from ?? "", base));
  const whole = folder === undefined ? undefined : await base?.place.blame(() => folderPart(sharedParts, folder));
  const copied =
    whole &&
    withoutFiles(
      whole,
      layers.map(({ place }) => place.file),
    );
  const skillFile =
    lastWith(layers, "skill")?.value === false && copied?.files.find((file) => basename(file) === "SKILL.md");
  if (base && skillFile)
    sharedParts.project.warn(
      `${base.place.where}: the workspace holds ${shownPath(skillFile)}, which the run without the skill can read. Name a smaller folder.`,
    );
  if (base && copied?.value.size === 0)
    throw base.place.error(
      `${shownPath(folder ?? "")} holds no file that git would keep.`,
      "For an empty workspace, write workspace: {}.",
    );
  const added = new Map<string, Content>();
  const [files, written]: [string[], unknown[]] = [[...(copied?.files ?? [])], [copied?.written]];
  for (const level of levels) {
    for (const { written: name, path, content } of level.files ?? []) {
      if (typeof content === "string") {
        const text = LONE_TAG.test(content) ? filled(content, level) : content;
        added.set(path, () => text);
        written.push([path, text]);
        continue;
      }
      const file = level.place.resolve(filled(content.from, level));
      if (!statSync(file, { throwIfNoEntry: false })?.isFile())
        throw level.place.at("files", name).error(`${shownPath(file)} is not a file.`, "Check the path.");
      if ([file, realpathSync(file)].some((each) => isSecretPath(posixRelative(sharedParts.project.root, each))))
        throw level.place
          .at("files", name)
          .error(
            `${shownPath(file)} may hold secrets, so it is not sent.`,
            "Copy what the case needs to another file.",
          );
      added.set(path, contentOf(file));
      files.push(file);
      written.push(path);
    }
  }
  const commands = new Map(
    levels.flatMap((level) =>
      Object.entries(level.commands ?? {}).map(([line, outcome]) => [plainCommand(line), outcome] as const),
    ),
  );
  const value = added.size === 0 && copied ? copied.value : new Map([...(copied?.value ?? []), ...added]);
  return { value, written: [written, [...commands]], files, clients: [], commands, isComputed };
}

const folderOf = ({ name }: Skill): string =>
  `${SKILLS_ROOT}/${bareSkillName(name).replace(/[^\p{L}\p{N}_-]+/gu, "-")}`;

function instructionsOf(skill: Skill, args?: string): string {
  const folder = folderOf(skill);
  const body = skill.body.replace(/\$\{CLAUDE_SKILL_DIR\}|\{baseDir\}/g, () => folder);
  return SKILLS.loaded(skill.name, folder, args ? body.replaceAll("$ARGUMENTS", () => args) : body);
}

async function skillsOf(sharedParts: SharedParts, layers: Layer[]): Promise<{ loaded?: Skill; offered: Skill[] }> {
  const [one, several] = [lastWith(layers, "skill"), lastWith(layers, "skills")];
  if (!one?.value && !several?.value.length) return { offered: [] };
  const skills = await sharedParts.skills();
  const loaded = one?.value ? skills.get(one.value, one.place) : undefined;
  if (several === undefined) return { loaded, offered: [] };
  const listed = [...new Set(several.value.map((name) => skills.get(name, several.place)))];
  for (const skill of listed) {
    const twin = [loaded, ...listed].find((other) => other && other !== skill && folderOf(other) === folderOf(skill));
    if (twin) throw several.place.error(`Two of the case's skills are named "${skill.name}".`, "Keep one of them.");
    if (skill.description === "")
      throw skill.place.error(
        "The skill has no description, so no model would pick it.",
        "Add one to its front matter.",
      );
    if (!skill.isOfferable)
      sharedParts.project.warn(`${skill.place.where}: the skill has disable-model-invocation, so it is not offered.`);
  }
  // Sorted, because their order in a suite must not reach a snapshot key.
  return {
    loaded,
    offered: listed.filter(({ isOfferable }) => isOfferable).sort((a, b) => (a.name < b.name ? -1 : 1)),
  };
}

/** A suite's list speaks of these tools only if it names one, or is empty. */
function allowedBy(layers: Layer[], entry: AgentEntry | undefined, hasWorkspace: boolean): string[] {
  const listed = layers.findLast(({ settings }) => settings.tools?.names)?.settings.tools?.names;
  if (listed && (listed.length === 0 || rejoined(listed).some(namesWorkspaceTool))) return listed;
  return (hasWorkspace ? entry?.settings.tools : undefined) ?? ["*"];
}

export async function workspaceAndSkillsOf(
  sharedParts: SharedParts,
  layers: Layer[],
  entry: AgentEntry | undefined,
  scope: Scope,
): Promise<WorkspaceAndSkills> {
  const contents = await contentsOf(sharedParts, layers, scope);
  const { loaded, offered } = await skillsOf(sharedParts, layers);
  const skills = [...new Set([...(loaded ? [loaded] : []), ...offered])];
  const folders = skills.map(
    (skill) => [folderOf(skill), folderPart(sharedParts, skill.folder, NOT_OF_A_SKILL)] as const,
  );
  if (contents) folders.unshift([ROOT, contents]);
  const permissions = new Permissions(
    allowedBy(layers, entry, contents !== undefined),
    entry?.settings.disallowedTools ?? [],
  );
  const tools = permissions.tools.filter(
    (tool) => contents || (skills.length > 0 && ["Read", "Glob", "Grep"].includes(tool)),
  );
  if (contents && entry && tools.length === 0)
    sharedParts.project.warn(`${entry.place.at("tools").where}: none of the workspace's tools is left to the agent.`);
  return {
    instructions: loaded
      ? [
          {
            from: `skill ${loaded.name}`,
            place: loaded.place,
            text: instructionsOf(loaded),
            lead: instructionsOf({ ...loaded, body: "" }).length,
          },
        ]
      : [],
    isComputed: contents?.isComputed ?? false,
    contents,
    others: (names) =>
      rejoined(names).filter(
        (name) => sharedParts.project.tools.find(name) || !(namesWorkspaceTool(name) || name === "Skill"),
      ),
    source: (taken) => ({
      value: workspaceSource({
        folders: new Map(folders.map(([top, { value }]) => [top, value])),
        commands: contents?.commands ?? new Map(),
        tools: tools.filter((tool) => !taken.includes(tool)),
        permissions,
        offered: offered.map((skill) => ({ ...skill, instructions: (args) => instructionsOf(skill, args) })),
      }),
      written: [tools, folders.map(([top, { written }]) => [top, written])],
      files: [...skills.map(({ place }) => place.file), ...folders.flatMap(([, { files }]) => files)],
      clients: [],
    }),
  };
}
