import { type OptionsWithModel, optionsShape } from "../core/options.js";
import type { Place } from "../core/place.js";
import { count, dictionary, duration, flag, list, oneOf, type Parsed, positive, struct, text } from "../core/shape.js";
import { type Environment, expandVariables, isSecretName } from "../core/variables.js";
import { type Api, DEFAULT_ENDPOINTS, VENDORS, vendorAt, vendorEndpoint } from "./vendors.js";

export const clientFields = {
  api: oneOf("anthropic", "openai-chat", "openai-responses", "gemini", "command"),
  endpoint: text,
  apiKey: text,
  apiKeyEnv: text,
  model: text,
  stream: flag,
  headers: dictionary(text),
  options: optionsShape,
  concurrency: positive,
  retries: count,
  timeout: duration,
  requestsPerMinute: positive,
  charsPerMinute: positive,
  structuredOutput: oneOf("native", "json", "prompt"),
  command: list(text),
};
export const clientShape = struct({}, clientFields, { synonyms: { modelId: "model" } });
export type ClientSettings = Parsed<typeof clientShape>;

export interface Client {
  name: string;
  api: Api;
  /** Whose habits and prices apply. Never part of a snapshot key. */
  vendor: string | undefined;
  endpoint: string;
  apiKey: string | undefined;
  keyVariable: string | undefined;
  /** A variable that a live call needs and that is not set. */
  missingVariable: string | undefined;
  secrets: string[];
  headers: Record<string, string>;
  model: string | undefined;
  options: OptionsWithModel | undefined;
  stream: boolean;
  concurrency: number;
  retries: number;
  timeoutMs: number;
  requestsPerMinute: number | undefined;
  charsPerMinute: number | undefined;
  structuredOutput: "native" | "json" | "prompt";
  command: string[];
  /** Where a command runs. */
  folder: string;
}

const DEFAULT_CONCURRENCY = 8;

function apiOf(name: string, settings: ClientSettings, place: Place): Api {
  const inferred = settings.command ? "command" : (VENDORS.get(name)?.api ?? (settings.endpoint && "openai-chat"));
  const api = settings.api ?? inferred;
  if (!api) throw place.error(`The client "${name}" does not say what to call.`, "Add endpoint, api or command.");
  if (api === "command" && !settings.command?.length) {
    throw place.error(`The client "${name}" has no command.`, "Add one, such as command: [python, app.py].");
  }
  if (settings.apiKeyEnv !== undefined && !/^[A-Za-z_]\w{0,63}$/.test(settings.apiKeyEnv)) {
    throw place.at("apiKeyEnv").error("apiKeyEnv is not the name of a variable.", "Write the name alone, not the key.");
  }
  return api;
}

export function resolveClient(name: string, settings: ClientSettings, place: Place, env: Environment): Client {
  const api = apiOf(name, settings, place);
  const vendor = api === "command" ? undefined : VENDORS.get(name);
  const usualKey = vendor?.keyVariables.find((variable) => env[variable]?.trim()) ?? vendor?.keyVariables[0];
  const keyVariable =
    settings.apiKey === undefined ? (settings.apiKeyEnv ?? usualKey) : /\$\{(\w+)\}/.exec(settings.apiKey)?.[1];
  const key = expandVariables(settings.apiKey ?? (keyVariable ? `\${${keyVariable}}` : ""), env);
  const endpoint = expandVariables(
    settings.endpoint ?? (vendor ? vendorEndpoint(vendor, env) : DEFAULT_ENDPOINTS[api]),
    env,
  );
  const headers = Object.entries(settings.headers ?? {}).map(([header, value]) => ({
    header: header.toLowerCase(),
    ...expandVariables(value, env),
  }));
  const url = URL.canParse(endpoint.text) ? new URL(endpoint.text) : undefined;
  if (settings.endpoint !== undefined && !endpoint.missing && !/^https?:$/.test(url?.protocol ?? "")) {
    throw place.at("endpoint").error(`The endpoint of "${name}" is not a URL.`, "Start it with http:// or https://.");
  }
  const vendorName = vendor ? name : vendorAt(url?.hostname ?? "");
  return {
    name,
    api,
    vendor: vendorName,
    endpoint: endpoint.text,
    apiKey: key.text || undefined,
    keyVariable,
    missingVariable: [key, endpoint, ...headers].find(({ missing }) => missing)?.missing,
    secrets: [
      key.text,
      url?.password ?? "",
      ...[...(url?.searchParams ?? [])].filter(([parameter]) => isSecretName(parameter)).map(([, value]) => value),
      ...headers.flatMap(({ header, text: value, values }) => (isSecretName(header) ? [value, ...values] : values)),
    ],
    headers: Object.fromEntries(headers.map(({ header, text: value }) => [header, value])),
    model: settings.options?.model ?? settings.model,
    options: settings.options,
    stream: settings.stream ?? false,
    concurrency: settings.concurrency ?? DEFAULT_CONCURRENCY,
    retries: settings.retries ?? 4,
    timeoutMs: settings.timeout ?? 120_000,
    requestsPerMinute: settings.requestsPerMinute,
    charsPerMinute: settings.charsPerMinute,
    structuredOutput: settings.structuredOutput ?? (vendorName === "deepseek" ? "json" : "native"),
    command: settings.command ?? [],
    folder: place.resolve("."),
  };
}
