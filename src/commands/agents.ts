import { resolve } from "node:path";
import type { AgentEntry, Catalog } from "../agents/catalog.js";
import { instructionPartsOf, ownInstructions } from "../agents/instructions.js";
import type { Skill } from "../agents/skill.js";
import type { Skills } from "../agents/skills.js";
import type { Project } from "../config/project.js";
import { messageOf } from "../core/errors.js";
import { posixRelative } from "../core/files.js";
import type { ModelRef } from "../core/model.js";
import { dedent } from "../core/text.js";
import { inertJson } from "../report/json.js";
import { prefixed, rule, table } from "../report/terminal/layout.js";
import { safeLine } from "../report/words.js";
import { contextsOf } from "../suites/assemble.js";
import { findSuiteFiles, readSuite } from "../suites/file.js";
import { type Layer, lastWith } from "../suites/layers.js";
import { SharedParts } from "../suites/shared-parts.js";
import { evalFilesUnder } from "../suites/skill-evals/find.js";
import { layersOf, variantsOf } from "../suites/variants.js";
import type { ProjectFlags } from "./flags.js";
import { openProject, outputStyle, print } from "./setup.js";

type Flags = ProjectFlags & { json?: boolean };

interface Listing {
  name: string;
  kind: "agent" | "prompt" | "skill";
  plugin?: string;
  description: string | null;
  file: string;
  client: string | null;
  model: string | string[] | null;
  tools: string[];
  instructions: string;
}

function asWritten({ name, kind, plugin, settings, place }: AgentEntry, root: string): Listing {
  const { description, client = null, model, options, tools = [], instructions = "" } = settings;
  const file = posixRelative(root, resolve(place.file));
  return {
    name,
    kind: kind ?? "agent",
    plugin,
    description: description === undefined ? null : dedent(description),
    file,
    client,
    model: model ?? options?.model ?? null,
    tools,
    instructions: dedent(instructions),
  };
}

const entryOf = ({ name, description, body, place }: Skill): AgentEntry => ({
  name,
  kind: "skill",
  settings: { description, instructions: body },
  place,
});

function usedBy(layers: Layer[], catalog: Catalog, skills: Skills): (AgentEntry | Skill)[] {
  const [agent, one, several] = [lastWith(layers, "agent"), lastWith(layers, "skill"), lastWith(layers, "skills")];
  return [
    ...(agent ? [catalog.get(agent.value, agent.place, (path) => agent.place.resolve(path))] : []),
    ...(one?.value ? [skills.get(one.value, one.place)] : []),
    ...(several?.value.map((name) => skills.get(name, several.place)) ?? []),
  ];
}

async function coverage(project: Project, catalog: Catalog, skills: Skills): Promise<Map<AgentEntry | Skill, number>> {
  const counts = new Map<AgentEntry | Skill, number>();
  for (const file of new Set([...findSuiteFiles(project), ...evalFilesUnder(project.root, project.root)])) {
    try {
      const suite = await readSuite(project, file);
      for (const entry of suite.cases) {
        const used = variantsOf(suite).flatMap((variant) =>
          usedBy([...layersOf(suite, variant), entry], catalog, skills),
        );
        for (const each of new Set(used)) counts.set(each, (counts.get(each) ?? 0) + 1);
      }
    } catch (error) {
      project.warn(`A suite's cases are not counted. ${messageOf(error)}`);
    }
  }
  return counts;
}

export async function listAgents(flags: Flags): Promise<number> {
  const project = await openProject(flags);
  const sharedParts = new SharedParts(project);
  const [catalog, skills] = [await sharedParts.catalog(), await sharedParts.skills()];
  const counts = await coverage(project, catalog, skills);
  const agents = [...catalog.agents, ...catalog.others, ...skills.all].map((each) => ({
    ...asWritten("body" in each ? entryOf(each) : each, project.root),
    cases: counts.get(each) ?? 0,
  }));
  const rows = agents.map(({ name, kind, description, client, model, tools, file, cases }) =>
    [name, kind, description, client, [model ?? []].flat().join(", "), tools.join(", "), file, String(cases)].map(
      (cell) => cell || "-",
    ),
  );
  if (flags.json) print([inertJson(agents, 2)]);
  else if (rows.length === 0) print(["No agents yet. Write one as <name>.agent.md, or run llmtest init."]);
  else print(table(["Name", "Kind", "Description", "Client", "Model", "Tools", "File", "Cases"], rows, outputStyle()));
  return 0;
}

/** An agent from another tool may name a model that this project cannot reach, and is still worth showing. */
function resolvedModel(project: Project, entry: AgentEntry): ModelRef | undefined {
  try {
    return project.models.resolve([entry.settings], entry.place);
  } catch (error) {
    project.warn(messageOf(error));
    return undefined;
  }
}

export async function showAgent(name: string, flags: Flags): Promise<number> {
  const project = await openProject(flags);
  const sharedParts = new SharedParts(project);
  const entry = await sharedParts.agentNamed(name).catch(async (error: unknown) => {
    const skill = (await sharedParts.skills()).all.find((each) => each.name.toLowerCase() === name.toLowerCase());
    if (skill === undefined) throw error;
    return entryOf(skill);
  });
  const contexts = await contextsOf(project, entry, [], {});
  const parts = instructionPartsOf(ownInstructions(entry), contexts).map(({ from, place, text }) => ({
    from,
    where: place.where,
    text,
  }));
  const written = asWritten(entry, project.root);
  const named = [...new Set([...written.tools, ...contexts.flatMap(({ tools }) => tools)])];
  const unknown = named.filter((tool) => !project.tools.find(tool));
  if (unknown.length > 0)
    project.warn(`The project does not define these tools, so they are left out: ${unknown.join(", ")}.`);
  const shown = {
    ...written,
    ...(resolvedModel(project, entry) ?? { model: entry.settings.options?.model ?? written.model }),
    tools: [
      ...named.filter((tool) => !unknown.includes(tool)),
      ...contexts.flatMap(({ ownTools }) => ownTools.map((tool) => tool.name)),
    ],
    instructions: parts.map(({ text }) => text).join("\n\n"),
    parts,
    messages: contexts.flatMap(({ messages }) => messages.map(({ role, text }) => ({ role, text }))),
  };
  if (flags.json) {
    print([inertJson(shown, 2)]);
    return 0;
  }
  const style = outputStyle();
  const facts = {
    Description: shown.description,
    File: shown.file,
    Client: shown.client,
    Model: shown.model,
    Tools: shown.tools.join(", "),
  };
  const section = (title: string, text: string): string[] => [
    "",
    style.chalk.dim(rule(safeLine(title), style)),
    ...prefixed(text, "", style),
  ];
  print([
    style.chalk.bold(safeLine(shown.name)),
    ...Object.entries(facts).map(
      ([label, value]) => `${style.chalk.dim(label.padEnd(12))}${safeLine(String(value || "-"))}`,
    ),
    ...parts.flatMap(({ from, where, text }) => section(`${from}, ${where}`, text)),
    ...shown.messages.flatMap(({ role, text }) => section(`${role} message from a context`, text)),
  ]);
  return 0;
}
