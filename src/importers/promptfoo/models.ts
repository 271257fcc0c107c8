/** A provider that is a vendor's model. */
import { asObject, asText, type JsonObject, own, unlessEmpty } from "../../core/json.js";
import { isSecretName } from "../../core/secrets.js";
import { slug } from "../../core/text.js";
import { type Environment, expandVariables } from "../../core/variables.js";
import { VENDORS, type Vendor } from "../../targets/model/vendors.js";
import { connectionOf, withVariables } from "./connection.js";
import { implicitOptions, noteUnsentOptions, statedOptions, toolsOf } from "./options.js";
import type { Entry, Provider } from "./provider.js";
import { type Source, Unsupported } from "./source.js";

const compatible = (endpoint: string, key: string): Vendor => ({
  api: "openai-chat",
  endpoint,
  keyVariables: [key],
  urlVariables: [],
});

/** Built into promptfoo, and a client of the user's own here. */
const COMPATIBLE: Record<string, Vendor> = {
  cerebras: compatible("https://api.cerebras.ai/v1", "CEREBRAS_API_KEY"),
  fireworks: compatible("https://api.fireworks.ai/inference/v1", "FIREWORKS_API_KEY"),
  perplexity: compatible("https://api.perplexity.ai", "PERPLEXITY_API_KEY"),
  togetherai: compatible("https://api.together.xyz/v1", "TOGETHER_API_KEY"),
};

const NO_CHAT =
  /^(assistant|image|realtime|completion|moderation|live|video|transcription|agents?|chatkit|converse|kb|foundry-agent|claude-(agent-sdk|code)|codex(-sdk|-app-server)?)(:|$)/;
const CONNECTION = ["apiBaseUrl", "apiHost", "apiKey", "apiKeyEnvar", "headers"];
/** The Responses API lacks these. */
const OF_CHAT = ["seed", "stop", "frequency_penalty", "presence_penalty", "response_format", "passthrough", "tools"];

function noteCloud(
  name: string,
  { cloud, keyVariables, urlVariables }: Vendor,
  config: JsonObject,
  source: Source,
): void {
  const address = config.apiHost ? `https://${config.apiHost}` : config.apiBaseUrl;
  const wanted = [
    [urlVariables[0], address],
    [cloud?.regionVariables[0], config.region],
    [cloud?.projectVariables[0], config.projectId],
  ].flatMap(([variable, value]) => (variable && value ? [`${variable}=${value}`] : []));
  if (config.headers) throw new Unsupported(`headers for ${name}`);
  source.notes.add(
    `${name} takes its settings from the environment: ${[...wanted, ...keyVariables.slice(0, 1)].join(", ")}.`,
  );
}

/** A base URL that the config or the environment gives in a variable. */
function withBaseUrl(vendor: Vendor, { config, rest }: Entry, source: Source): JsonObject {
  const own = { ...asObject(source.config.env), ...asObject(rest.env) };
  const names = vendor.urlVariables.flatMap((name) => [name, name.replace("_BASE", "_API_BASE")]);
  const apiBaseUrl = names.map((name) => own[name]).find(Boolean);
  const headers = config.organization
    ? { "OpenAI-Organization": config.organization, ...asObject(config.headers) }
    : config.headers;
  return { apiBaseUrl, ...config, headers };
}

/** A model is part of a snapshot's key, so it cannot stay a variable. */
function withModelWritten(text: string, source: Source, env: Environment): string {
  const { text: written, missing, values } = expandVariables(withVariables(text, source), env);
  const lacking = missing ?? values.map(([name]) => name).find(isSecretName);
  if (lacking)
    throw new Unsupported(`a model that is named by ${lacking}, which is ${missing ? "not set" : "a secret"}`);
  for (const [name, value] of values)
    source.notes.add(`${name} is no longer read: its value, "${value}", is written out.`);
  return written;
}

/** A grader's options go on a client of its own, since a check has no place for them. */
export function modelProvider(entry: Entry, source: Source, env: Environment, isGrader: boolean): Provider {
  const id = withModelWritten(entry.id, source, env);
  const [, prefix = "", kind, named] =
    /^(\w+)(?::(chat|responses|messages|embeddings?|(?<=^ollama:)completion)(?=:|$))?(?::(.+))?$/.exec(id) ?? [];
  const vendor = prefix === "azureopenai" ? "azure" : prefix;
  const known = VENDORS.get(vendor) ?? own(COMPATIBLE, vendor);
  const model = named ?? withModelWritten(asText(entry.config.model), source, env);
  if (!known || !model || NO_CHAT.test(model)) throw new Unsupported(`the provider ${entry.id}`);
  const config = withBaseUrl(known, entry, source);

  // promptfoo speaks Chat Completions to OpenAI and xAI unless told otherwise.
  const isClaude = known.cloud && /claude/.test(model);
  const api = isClaude
    ? "anthropic"
    : known.api === "openai-responses" && kind !== "responses"
      ? "openai-chat"
      : known.api;
  const stated = statedOptions(config, api, source);
  noteUnsentOptions(vendor, model, config, source);
  const tools = toolsOf(config, api, source);
  const needsClient =
    !VENDORS.has(vendor) ||
    CONNECTION.some((key) => config[key]) ||
    (api !== known.api && (stated.extra !== undefined || OF_CHAT.some((key) => key in config))) ||
    (isGrader && unlessEmpty(stated) !== undefined);
  if (known.cloud) noteCloud(vendor, known, config, source);
  if (known.cloud && isGrader) source.noteIgnored("grader option", Object.keys(stated));
  const redirect = known.urlVariables.find((variable) => /^https?:/.test(env[variable] ?? ""));
  const atHost = { ...config, apiBaseUrl: config.apiBaseUrl ?? (redirect && `\${${redirect}}`) };
  const client = needsClient && !known.cloud ? connectionOf(known, api, atHost, source) : undefined;
  // Ollama's own API lies beside the one that is spoken here.
  if (client && vendor === "ollama") client.endpoint = asText(client.endpoint).replace(/(\/v1)?\/?$/, "/v1");
  const isParsed = asObject(config.response_format).type === "json_schema" && !entry.isFormatInFile;
  if (isParsed && tools.tools) throw new Unsupported("tools beside a json_schema");
  return {
    name: slug(entry.label || `${vendor}-${model}`),
    client: client ? { ...client, options: isGrader ? unlessEmpty(stated) : undefined } : vendor,
    model,
    suite: { options: unlessEmpty({ ...implicitOptions(vendor, model, config), ...stated }), ...tools },
    form: tools.tools ? api.replace("-chat", "") : isParsed ? "json" : undefined,
  };
}
