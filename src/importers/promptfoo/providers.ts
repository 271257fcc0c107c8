import { asObject, asText, isJsonObject, type Json, type JsonObject, own, unlessEmpty } from "../../core/json.js";
import { slug } from "../../core/text.js";
import { VENDORS } from "../../providers/vendors.js";
import { connectionOf } from "./connection.js";
import { Unsupported } from "./source.js";

export interface Provider {
  name: string;
  /** As `client:model`. */
  model: string;
  options: JsonObject | undefined;
  /** A client that the config needs for it. */
  client?: [string, JsonObject];
  notes: string[];
}

const OPTIONS: Record<string, string> = {
  temperature: "temperature",
  top_p: "topP",
  topP: "topP",
  top_k: "topK",
  topK: "topK",
  max_tokens: "maxOutputTokens",
  max_completion_tokens: "maxOutputTokens",
  max_output_tokens: "maxOutputTokens",
  maxOutputTokens: "maxOutputTokens",
  num_predict: "maxOutputTokens",
  frequency_penalty: "frequencyPenalty",
  presence_penalty: "presencePenalty",
  seed: "seed",
  stop: "stop",
  stop_sequences: "stop",
  stopSequences: "stop",
  reasoning_effort: "reasoningEffort",
  verbosity: "verbosity",
};
const CONNECTION = ["apiBaseUrl", "apiHost", "apiKey", "apiKeyEnvar", "headers", "passthrough", "generationConfig"];

/** What promptfoo sends when its config says nothing. llmtest sends nothing unasked, so these are written out. */
function implicitOptions(vendor: string, model: string): JsonObject {
  if (vendor === "google" || vendor === "ollama" || /(^|\/)(o\d|gpt-([5-9]|\d\d\b))/.test(model)) return {};
  const refusesSampling = /claude-(opus-4-[7-9]|[a-z]+-[5-9])/.test(model);
  return { ...(!refusesSampling && { temperature: 0 }), maxOutputTokens: 1024 };
}

export function convertProvider(entry: Json): Provider {
  const [keyed] = isJsonObject(entry) && !entry.id ? Object.entries(entry) : [];
  const { id = keyed?.[0] ?? entry, label, config: given, ...others } = asObject(keyed ? keyed[1] : entry);
  const [, vendor = "", kind, model = ""] =
    /^(\w+):(?:(chat|responses|messages|embeddings?):)?(.+)$/.exec(asText(id)) ?? [];
  const known = VENDORS.get(vendor);
  if (!known || known.cloud || /^(assistant|image|realtime|completion|moderation|live|video):/.test(model))
    throw new Unsupported(`the provider ${asText(id)}`);
  const config = asObject(given);
  const settings = { ...config, ...asObject(config.generationConfig) };
  const stray = [
    ...Object.keys(others).filter((key) => key !== "delay"),
    ...Object.keys(settings).filter(
      (key) => !own(OPTIONS, key) && !CONNECTION.includes(key) && key !== "response_format",
    ),
  ];
  if (stray.length > 0) throw new Unsupported(`the provider setting ${stray.join(", ")}`);
  const stated = Object.entries(settings).flatMap(([key, value]) => (own(OPTIONS, key) ? [[OPTIONS[key], value]] : []));
  if (typeof config.response_format === "string" || (config.response_format && kind === "responses"))
    throw new Unsupported("this form of response_format");
  const extra = unlessEmpty({ response_format: config.response_format, ...asObject(config.passthrough) });

  // promptfoo speaks Chat Completions to OpenAI and xAI unless told otherwise.
  const api = known.api === "openai-responses" && kind !== "responses" ? "openai-chat" : known.api;
  const needsChat =
    api !== known.api &&
    ["seed", "stop", "frequency_penalty", "presence_penalty", "response_format", "passthrough"].some(
      (key) => key in config,
    );
  const client = connectionOf(known, api, needsChat ? { apiBaseUrl: known.endpoint, ...config } : config);
  const name = slug(asText(label) || `${vendor}-${model}`);
  const clientName = VENDORS.has(name) ? `${name}-promptfoo` : name;
  return {
    name,
    model: `${client ? clientName : vendor}:${model}`,
    options: unlessEmpty({ ...implicitOptions(vendor, model), ...Object.fromEntries(stated), ...(extra && { extra }) }),
    client: client && [clientName, client.settings],
    notes: client?.notes ?? [],
  };
}
