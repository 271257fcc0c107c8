/** A model provider's settings, as options and tools. */
import {
  asObject,
  asText,
  type Json,
  type JsonObject,
  mergeDeep,
  own,
  stringifyJson,
  toJson,
  toJsonObject,
  unlessEmpty,
} from "../../core/json.js";
import { ShapeError } from "../../formats/shape.js";
import { optionsShape } from "../../targets/option-settings.js";
import { refuseCredentials } from "./connection.js";
import { keysBeyond, listOf, type Source, Unsupported } from "./source.js";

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

/** Settings that go into each API's request under their own names. */
const PASSED_ON: Record<string, string[]> = {
  "openai-chat": [
    "response_format",
    "user",
    "metadata",
    "store",
    "service_tier",
    "parallel_tool_calls",
    "provider",
    "transforms",
    "route",
  ],
  "openai-responses": [
    "reasoning",
    "user",
    "metadata",
    "service_tier",
    "parallel_tool_calls",
    "instructions",
    "truncation",
  ],
  anthropic: ["thinking", "metadata", "service_tier"],
  gemini: ["safetySettings"],
};
/** These change no request. promptfoo reads Gemini's `responseMimeType` only under `generationConfig`. */
const IDLE = [
  ...["showThinking", "cost", "inputCost", "outputCost", "maxRetries", "timeout", "timeoutMs", "apiKeyRequired"],
  ...["stream", "keep_alive", "responseMimeType", "evaluator", "apiVersion"],
];
const HANDLED = [
  ...["apiBaseUrl", "apiHost", "apiKey", "apiKeyEnvar", "headers", "organization", "region", "projectId", "model"],
  ...["passthrough", "generationConfig", "tools", "tool_choice"],
];

const REASONS = /(^|\/)(o\d|gpt-([5-9]|\d\d\b))/;

export function noteUnsentOptions(vendor: string, model: string, config: JsonObject, { notes }: Source): void {
  const unsent = ["temperature", "max_tokens"].filter((key) => config[key] !== undefined);
  if (vendor === "openai" && REASONS.test(model) && unsent.length > 0)
    notes.add(
      `${model} is now sent the ${unsent.join(" and ")} that promptfoo left out. It may refuse, or be cut off: check the suite's options.`,
    );
}

/** What promptfoo sends when its config says nothing. llmtest sends nothing unasked, so these are written out. */
export function implicitOptions(vendor: string, model: string, config: JsonObject): JsonObject {
  if (["google", "vertex", "ollama"].includes(vendor) || REASONS.test(model)) return {};
  if (config.thinking) return { maxOutputTokens: 2048 };
  const refusesSampling =
    /claude-(opus-4-[7-9]|[a-z]+-[5-9])/.test(model) || (vendor === "anthropic" && config.top_p !== undefined);
  return { ...(!refusesSampling && { temperature: 0 }), maxOutputTokens: 1024 };
}

function toolChoiceOf(choice: Json | undefined): string | undefined {
  const { type, name, function: named } = asObject(choice);
  const mode = asText(name ?? asObject(named).name ?? type ?? choice);
  return mode === "any" ? "required" : mode || undefined;
}

export function statedOptions(config: JsonObject, api: string, source: Source): JsonObject {
  const passedOn = own(PASSED_ON, api) ?? [];
  const others = keysBeyond(config, [...Object.keys(OPTIONS), ...HANDLED, ...passedOn]);
  const stray = others.filter((key) => !IDLE.includes(key));
  if (stray.length > 0) throw new Unsupported(`the provider setting ${stray.join(", ")}`);
  source.noteIgnored("provider setting", others);
  const generation = Object.entries(asObject(config.generationConfig));
  const stated = [...Object.entries(config), ...generation].flatMap(([key, value]) =>
    own(OPTIONS, key) && value !== null ? [[OPTIONS[key], value]] : [],
  );
  const extra = mergeDeep(
    {
      ...Object.fromEntries(passedOn.map((key) => [key, config[key]])),
      generationConfig: unlessEmpty(Object.fromEntries(generation.filter(([key]) => !own(OPTIONS, key)))),
    },
    asObject(config.passthrough),
  );
  refuseCredentials(extra, "a provider's settings");
  if (extra.tools) throw new Unsupported("tools under passthrough");
  if (stringifyJson([extra, config.tools]).includes("{{")) throw new Unsupported("a template in a provider's settings");
  const options = {
    ...Object.fromEntries(stated),
    toolChoice: toolChoiceOf(config.tool_choice),
    extra: unlessEmpty(extra),
  };
  try {
    optionsShape.parse(toJson(options));
  } catch (error) {
    throw error instanceof ShapeError ? new Unsupported(`the provider setting ${error.path.join(".")}`) : error;
  }
  return toJsonObject(options);
}

/** promptfoo grades the calls and runs none, so the first reply ends the case. */
export function toolsOf({ tools }: JsonObject, api: string, source: Source): JsonObject {
  const defined = listOf(tools).map((tool) => {
    const { type = "function", function: inner, ...flat } = asObject(tool);
    const { name, description, parameters, input_schema: schema, strict } = asObject(inner ?? flat);
    if (!name || !["function", "custom"].includes(asText(type)) || !["openai-chat", "anthropic"].includes(api))
      throw new Unsupported("tools other than functions, in Chat Completions or Anthropic's API");
    if (strict) source.noteIgnored("tool setting", ["strict"]);
    return [name, { description, parameters: parameters ?? schema, returns: "Not run." }];
  });
  return defined.length > 0 ? { tools: Object.fromEntries(defined), maxSteps: 1 } : {};
}
