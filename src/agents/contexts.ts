/** Loads a context: instructions, messages and tools that agents share. */
import type { Entry } from "../config/named.js";
import { type ContextSettings, contextShape, type ToolEntry } from "../config/settings.js";
import { messageOf } from "../core/errors.js";
import { isRecord, type JsonObject } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import type { Message } from "../core/model.js";
import { dedent } from "../core/text.js";
import type { Place } from "../formats/place.js";
import { referenceOf } from "../formats/place.js";
import { codeSource } from "../tools/module.js";
import { type CodeHome, callWithin, loadCode } from "../user-code/functions.js";
import { buildMessage } from "./messages.js";

export interface Context {
  name: string;
  place: Place;
  instructions: string;
  messages: Message[];
  tools: string[];
  /** Tools that its module made. */
  ownTools: Entry<ToolEntry>[];
  file: string | undefined;
}

export function codeTool(name: string, tool: unknown, place: Place): Entry<ToolEntry> {
  const replay = isRecord(tool) && tool.replay === false ? false : undefined;
  const create: ToolEntry["create"] = (context) => place.blame(() => codeSource(tool, { replay }, context));
  return { name, place, settings: { create, written: name } };
}

/** A module exports the context's settings, or a function that gives them. */
async function compute(
  file: string,
  name: string | undefined,
  given: { agent: string | undefined; vars: JsonObject },
  place: Place,
  home: CodeHome,
): Promise<unknown> {
  const exported = await place.blame(() => loadCode({ file, name }, home));
  if (typeof exported !== "function") return exported;
  return callWithin("The context's module", LIMITS.toolMs, exported, [structuredClone(given)]).catch(
    (error: unknown) => {
      throw place.error(`The context's module threw: ${messageOf(error)}`, "Fix the module and run again.");
    },
  );
}

export async function loadContext(
  { name, settings, place }: Entry<ContextSettings>,
  agent: string | undefined,
  vars: JsonObject,
  home: CodeHome,
): Promise<Context> {
  const reference = settings.module === undefined ? undefined : referenceOf(settings.module, place);
  const result =
    reference && (await compute(reference.file, reference.name, { agent, vars }, place.at("module"), home));
  const made = isRecord(result) && isRecord(result.tools) ? result.tools : undefined;
  const computed = place
    .at("module")
    .parse(contextShape, isRecord(result) && made ? { ...result, tools: [] } : (result ?? {}));
  const written = [...(settings.messages ?? []), ...(computed.messages ?? [])];
  return {
    name,
    place,
    instructions: [settings.instructions, computed.instructions]
      .map((text) => dedent(text ?? ""))
      .filter(Boolean)
      .join("\n\n"),
    messages: await Promise.all(written.map((message) => buildMessage(message, place, dedent))),
    tools: [...(settings.tools ?? []), ...(computed.tools ?? [])],
    ownTools: Object.entries(made ?? {}).map(([toolName, tool]) => codeTool(toolName, tool, place.at("module"))),
    file: reference?.file,
  };
}
