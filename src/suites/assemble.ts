/** Builds the agent of a case: its model, instructions, tools and output. */

import type { AgentEntry } from "../agents/catalog.js";
import { type Context, loadContext } from "../agents/contexts.js";
import { DisallowedTools } from "../agents/disallowed-tools.js";
import type { InstructionPart } from "../agents/instructions.js";
import { instructionPartsOf, ownInstructions } from "../agents/instructions.js";
import type { Entry } from "../config/named.js";
import type { Project } from "../config/project.js";
import type { ToolEntry } from "../config/settings.js";
import type { Agent } from "../conversation/conversation.js";
import type { ToolOverride } from "../conversation/toolbox.js";
import type { JsonObject } from "../core/json.js";
import { mergeOptions } from "../core/options.js";
import { dedent } from "../core/text.js";
import type { Place } from "../formats/place.js";
import { isMapping, unspell } from "../formats/spelled.js";
import { refuseMissingHostedTools } from "../targets/gateway.js";
import type { ResolvedClient } from "../targets/target.js";
import { fixedShape } from "../tools/fixed.js";
import type { Layer } from "./layers.js";
import { lastWith } from "./layers.js";
import type { Part, SharedParts } from "./shared-parts.js";
import { lookUp, Scope } from "./templates/scope.js";
import { warnOfUnsentInstructions, warnOfUnsentVars } from "./unsent.js";
import type { WorkspaceAndSkills } from "./workspace-and-skills.js";

export interface Assembly {
  agent: Agent;
  entry: AgentEntry | undefined;
  instructionParts: InstructionPart[];
  toolNames: string[];
  parts: Part[];
  /** Whether a module or a template computed some of it, perhaps from the vars. */
  isComputed: boolean;
  workspace: WorkspaceAndSkills["contents"];
}

export interface AssemblyRequest {
  /** Later ones win. */
  layers: Layer[];
  entry?: AgentEntry;
  scope?: Scope;
  /** From `models` or `--model`. */
  model?: string;
}

export async function contextsOf(
  project: Project,
  entry: AgentEntry | undefined,
  layers: Layer[],
  vars: JsonObject,
): Promise<Context[]> {
  const use = lastWith(layers, "use") ?? (entry && { value: entry.settings.use ?? [], place: entry.place.at("use") });
  const named = use?.value.map((name) => project.contexts.get(name.replace(/^ai\.contexts?\./i, ""), use.place)) ?? [];
  const namesake = entry && project.contexts.find(entry.name);
  const all = new Set(namesake && !named.includes(namesake) ? [namesake, ...named] : named);
  return Promise.all([...all].map((context) => loadContext(context, entry?.name, vars, project)));
}

/** Only `returns` or `throws`: the tool keeps its definition and gets another outcome. */
function overrideOf({ written }: ToolEntry): ToolOverride | undefined {
  const isOutcome = isMapping(written) && Object.keys(written).every((key) => /^(returns|throws)$/i.test(key));
  return isOutcome ? fixedShape.parse(written) : undefined;
}

function chooseTools(
  project: Project,
  entry: AgentEntry | undefined,
  layers: Layer[],
  contexts: Context[],
  disallowed: DisallowedTools,
  own: (names: string[]) => string[],
): { chosen: Entry<ToolEntry>[]; overrides: Map<string, ToolOverride> } {
  const chosen = new Map<string, Entry<ToolEntry>>();
  const overrides = new Map<string, ToolOverride>();
  const choose = (tool: Entry<ToolEntry> | undefined): unknown => tool && chosen.set(tool.name, tool);
  const listing = layers.findLast(({ settings }) => settings.tools?.names);
  if (listing)
    for (const name of own(listing.settings.tools?.names ?? []))
      choose(project.tools.get(name, listing.place.at("tools")));
  else if (entry) {
    const names = [...new Set(own(entry.settings.tools ?? []))];
    // Agent files name the tools of editors too, so these are no error.
    const unknown = names.filter(
      (name) =>
        !project.tools.find(name) &&
        !layers.some(({ settings }) => settings.tools?.defined.some(([each]) => each === name)),
    );
    if (unknown.length > 0)
      project.warn(
        `${entry.place.at("tools").where}: the project does not define these tools, so they are left out: ${unknown.join(", ")}.`,
      );
    for (const name of names) choose(project.tools.find(name));
  }
  for (const context of contexts) {
    for (const tool of [
      ...context.tools.map((name) => project.tools.get(name, context.place.at("tools"))),
      ...context.ownTools,
    ])
      choose(tool);
  }
  for (const { settings, place } of layers) {
    for (const [name, tool] of (settings.tools?.defined ?? []).toSorted(([a], [b]) => (a < b ? -1 : 1))) {
      const override = overrideOf(tool);
      if (override) overrides.set(name, override);
      else overrides.delete(name);
      choose(
        override
          ? (chosen.get(name) ?? project.tools.find(name))
          : { name, settings: tool, place: place.at("tools", name) },
      );
    }
  }
  return {
    chosen: [...chosen.values()].filter(({ name }) => !disallowed.has(name)),
    overrides: new Map([...overrides].filter(([name]) => !disallowed.has(name))),
  };
}

/** Only those that the client gets, so that no other is in a key. */
function varsFor(
  { name, target: { vars, varsInText } }: ResolvedClient,
  scope: Scope,
  place: Place,
): JsonObject | undefined {
  if (vars === "all") return scope.typed;
  const entries = vars?.map((variable) => {
    const value = lookUp(scope.typed, variable);
    const keepsSpelling = value !== null && varsInText?.includes(variable);
    if (value !== undefined) return [variable, keepsSpelling ? unspell(scope.variable(variable), "text") : value];
    throw place.error(
      `The client "${name}" sends {{${variable}}}, which this case lacks.`,
      "Add it to the case's vars.",
    );
  });
  return entries?.length ? Object.fromEntries(entries) : undefined;
}

/** Puts an agent together from its definition and what a suite, a case or a caller lays over it. */
export async function assembleAgent(
  sharedParts: SharedParts,
  { layers, entry: given, scope: ofCase, model: wanted }: AssemblyRequest,
): Promise<Assembly> {
  const { project } = sharedParts;
  const named = lastWith(layers, "agent");
  const entry =
    given ??
    (named && (await sharedParts.catalog()).get(named.value, named.place, (path) => named.place.resolve(path)));
  const here = layers.at(-1)?.place ?? entry?.place ?? project.configPlace;
  const levels = [...(entry ? [entry.settings] : []), ...layers.map(({ settings }) => settings)];
  const modelPlace =
    (lastWith(layers, "client") ?? lastWith(layers, "model"))?.place ??
    entry?.place.at(entry.settings.client ? "client" : "model") ??
    here;
  const model = project.models.resolve(wanted ? [...levels, project.models.choiceOf(wanted)] : levels, modelPlace);
  const client = project.models.client(model.client, modelPlace);

  const scope = ofCase ?? new Scope({}, project.root, here, here);
  const stated = lastWith(layers, "instructions");
  const text =
    stated && (stated.layer.isLiteral ? dedent(stated.value) : scope.render(dedent(stated.value), stated.place));
  const own = stated ? { from: "suite", place: stated.place, text: text ?? "" } : entry && ownInstructions(entry);
  const contexts = await contextsOf(project, entry, layers, scope.typed);
  const workspaceAndSkills = layers.some(({ settings }) => settings.workspace ?? settings.skill ?? settings.skills)
    ? await (await import("./workspace-and-skills.js")).workspaceAndSkillsOf(sharedParts, layers, entry, scope)
    : undefined;
  const instructionParts = [...instructionPartsOf(own, contexts), ...(workspaceAndSkills?.instructions ?? [])];

  const disallowed = new DisallowedTools(entry?.settings.disallowedTools);
  const { chosen, overrides } = chooseTools(
    project,
    entry,
    layers,
    contexts,
    disallowed,
    workspaceAndSkills?.others ?? ((names) => names),
  );
  const sources = await Promise.all(chosen.map((tool) => sharedParts.source(tool)));
  if (workspaceAndSkills) sources.push(workspaceAndSkills.source(chosen.map(({ name }) => name)));
  const hosted = sources.flatMap(({ value }) => value.hosted ?? []);
  if (hosted.length > 0) await here.blame(() => refuseMissingHostedTools(client, model.model, hosted));
  const outputSettings = lastWith(layers, "output");
  const output = outputSettings && (await sharedParts.output(outputSettings.value, outputSettings.place));
  const vars = varsFor(client, scope, here);
  if (instructionParts[0]) warnOfUnsentInstructions(project, client, instructionParts[0].place.where);
  warnOfUnsentVars(project, client, scope.typed, here);
  const contextFiles = contexts.flatMap(({ file }) => file ?? []);
  return {
    entry,
    instructionParts,
    toolNames: chosen.map(({ name }) => name),
    parts: [
      ...sources,
      ...(output ? [output] : []),
      { value: undefined, written: [...overrides], files: contextFiles, clients: [model.client] },
    ],
    workspace: workspaceAndSkills?.contents,
    isComputed: contextFiles.length > 0 || vars !== undefined || workspaceAndSkills?.isComputed === true,
    agent: {
      model,
      instructions: instructionParts.map((part) => part.text).join("\n\n"),
      messages: contexts.flatMap(({ messages }) => messages),
      options: mergeOptions(client.options, ...levels.map(({ options }) => options)),
      tools: sources.map(({ value }, index) => disallowed.withheldFrom(value, chosen[index]?.name ?? "")),
      overrides: overrides.size > 0 ? overrides : undefined,
      output: output?.value,
      vars,
      maxSteps: levels.findLast(({ maxSteps }) => maxSteps !== undefined)?.maxSteps,
      maxHistoryTurns: levels.findLast(({ maxHistoryTurns }) => maxHistoryTurns !== undefined)?.maxHistoryTurns,
    },
  };
}
