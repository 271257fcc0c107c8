/** The config's `import` key: definitions taken from another project's settings. */

import { mergeDeep } from "../core/json.js";
import { readDataFile } from "../formats/data-file.js";
import type { Place } from "../formats/place.js";
import { field, jsonObject, type Shape, struct, text } from "../formats/shape.js";
import { isMapping } from "../formats/spelled.js";
import { type ClientSettings, clientFields } from "../targets/client-settings.js";
import { commandKind } from "../targets/command.js";
import { VENDORS } from "../targets/model/vendors.js";
import { optionFields } from "../targets/option-settings.js";
import { apiShape, fieldsOf, clientShape as ownClientShape, statedApi } from "../targets/resolve.js";
import type { Named } from "./named.js";
import { type AgentSettings, agentFields, type ContextSettings, contextFields } from "./settings.js";

export interface Definitions {
  clients: Named<ClientSettings>;
  agents: Named<AgentSettings>;
  contexts: Named<ContextSettings>;
}

// The application reads these files too, so keys that llmtest does not know are not mistakes.
const SHARED = { ignoreUnknown: true, synonyms: { modelId: "model" } };
const options = struct({}, { ...optionFields, model: text }, SHARED);
// An application's own `region` and `project` mean something else, and its settings are no place for a command.
const { region: _region, project: _project, apiKeyCommand: _command, ...sharedFields } = clientFields;
const clientShape = struct({}, { api: apiShape, ...sharedFields, ...fieldsOf([commandKind]), options }, SHARED);
const agentShape = struct({}, { ...agentFields, options }, SHARED);
const contextShape = struct({}, contextFields, { ignoreUnknown: true });

/** .NET reads `"AI:Clients:X"` as three nested keys. */
function nestFlatKeys(value: unknown): unknown {
  if (!isMapping(value) || !Object.keys(value).some((key) => /^ai:/i.test(key))) return value;
  return Object.entries(jsonObject.parse(value)).reduce((nested, [key, item]) => {
    const branch = key
      .toLowerCase()
      .split(":")
      .reduceRight<unknown>((inner, step) => ({ [step]: inner }), item);
    return mergeDeep(nested, jsonObject.parse(branch));
  }, {});
}

/** Reads the `ai.clients`, `ai.agents` and `ai.context` sections of a .NET project's settings. */
export async function importDefinitions(file: string, into: Definitions): Promise<void> {
  const { value, place } = await readDataFile(file);
  const ai = field(nestFlatKeys(value), "ai");
  if (!isMapping(ai))
    throw place.error('The file has no "ai" section.', "Add ai.clients, ai.agents or ai.context, or do not import it.");
  function section<T>(key: string, shape: Pick<Shape<T>, "parse">): [string, T, Place][] {
    const entries = field(ai, key);
    return Object.entries(isMapping(entries) ? entries : {}).map(([name, written]) => {
      const at = place.at("ai", key, name);
      return [name, at.parse(shape, written), at];
    });
  }
  // `method` and `body` may mean something else too, unless the client is plainly one of ours.
  const anyClient = {
    parse: (written: unknown): ClientSettings =>
      (field(written, "api") === "http" ? ownClientShape : clientShape).parse(written),
  };
  for (const [written, settings, at] of section("clients", anyClient)) {
    // The name is in snapshot keys, and its letter case means nothing to .NET.
    const name = written.toLowerCase();
    const isPlain = !VENDORS.has(name) && !into.clients.find(name) && !statedApi(settings);
    const { apiKey, ...rest } = settings;
    // Committed settings leave the key empty, for user secrets to fill in.
    into.clients.add(name, { ...(isPlain && { api: "openai-chat" }), ...rest, ...(apiKey && { apiKey }) }, at);
  }
  for (const [name, settings, at] of section("agents", agentShape)) into.agents.add(name, settings, at);
  for (const [name, settings, at] of [...section("context", contextShape), ...section("contexts", contextShape)]) {
    into.contexts.add(name, settings, at);
  }
}
