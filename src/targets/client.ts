import { formerSecretsOfClient } from "../core/former-secrets.js";
import type { OptionsWithModel } from "../core/options.js";
import { isHarmless, isSecretName } from "../core/secrets.js";
import { type Environment, expandVariables, secretsIn } from "../core/variables.js";
import type { Place } from "../formats/place.js";
import type { ClientSettings } from "./client-settings.js";
import type { HttpApi } from "./model/adapters.js";
import { isHttpApi } from "./model/adapters.js";
import { AS_BEARER, cloudEndpoint, cloudPaths, isSelfContained, keyHeadersOf } from "./model/cloud.js";
import { quirksOf } from "./model/quirks.js";
import { homeVendorOf, proxiedUrlVariables, VENDORS, type Vendor, vendorAt, vendorEndpoint } from "./model/vendors.js";

export interface Client {
  name: string;
  /** A protocol, or another kind of target. */
  api: string;
  /** A cloud whose `api` was not stated speaks another protocol for some models. */
  choosesApiByModel: boolean;
  /** Whose quirks and prices apply. Never part of a snapshot key. */
  vendor: string | undefined;
  /** False where a base-URL variable or `endpoint` leads a vendor's client elsewhere. */
  isAtVendor: boolean;
  endpoint: string;
  /** Where a program may look for its address. None if the config gives an endpoint. */
  urlVariables: string[];
  /** What a cloud adds to the endpoint for each protocol. */
  paths: Partial<Record<HttpApi, string>>;
  apiKey: string | undefined;
  keyCommand: string[] | undefined;
  /** Where the key goes, in place of each protocol's own header. */
  keyHeaders: Partial<Record<HttpApi, string>>;
  keyVariable: string | undefined;
  /** A variable that a live call needs and that is not set. */
  missingVariable: string | undefined;
  secrets: string[];
  formerSecrets: string[];
  headers: Record<string, string>;
  model: string | undefined;
  options: OptionsWithModel | undefined;
  stream: boolean;
  /** Undefined where the config's own setting holds. */
  promptCache: boolean | undefined;
  concurrency: number;
  retries: number;
  timeoutMs: number;
  requestsPerMinute: number | undefined;
  charsPerMinute: number | undefined;
  structuredOutput: ClientSettings["structuredOutput"];
  /** Globs for the files that decide its replies. */
  sources: string[];
  /** Where a command runs, and where `sources` start. */
  folder: string;
}

const DEFAULT_CONCURRENCY = 8;
/** As in the vendors' SDKs: a reasoning model can take minutes, and a call that is cut off may still be billed. */
const DEFAULT_TIMEOUT_MS = 600_000;

/** The protocol that serves a model. Undefined for the user's own code. */
export const apiFor = ({ api, choosesApiByModel, vendor }: Client, model: string): HttpApi | undefined =>
  (choosesApiByModel ? quirksOf(undefined, vendor, model).servedOn : undefined) ?? (isHttpApi(api) ? api : undefined);

/** Whether it is a server of OpenAI's protocols that is named by its host alone. */
export const lacksVersion = ({ api, vendor, endpoint }: Client): boolean =>
  api.startsWith("openai") && vendor === undefined && /^https?:\/\/[^/]+\/?$/.test(endpoint);

function refuseOddSettings(settings: ClientSettings, vendor: Vendor | undefined, place: Place): void {
  const { apiKey, apiKeyEnv, apiKeyCommand } = settings;
  if (apiKeyEnv !== undefined && !/^[A-Za-z_]\w{0,63}$/.test(apiKeyEnv)) {
    throw place.at("apiKeyEnv").error("apiKeyEnv is not the name of a variable.", "Write the name alone, not the key.");
  }
  if (apiKeyCommand && (apiKey ?? apiKeyEnv) !== undefined)
    throw place.at("apiKeyCommand").error("The client has both a key and apiKeyCommand.", "Keep one of them.");
  if (apiKeyCommand && !apiKeyCommand[0]?.trim())
    throw place
      .at("apiKeyCommand")
      .error("apiKeyCommand is empty.", "Write it like [gcloud, auth, print-access-token].");
  const takes = { region: vendor?.cloud?.regionVariables, project: vendor?.cloud?.projectVariables };
  for (const key of ["region", "project"] as const) {
    const value = settings[key];
    if (value === undefined) continue;
    if (!takes[key]?.length) throw place.at(key).error(`This client has no ${key}.`, "Remove it, or set endpoint.");
    if (!/^([\w.:-]+|\$\{\w+\})$/.test(value))
      throw place.at(key).error(`"${value}" is not the name of a ${key}.`, "Write its id, with no spaces or slashes.");
  }
}

function keySource(
  { apiKey, apiKeyEnv, apiKeyCommand, endpoint }: ClientSettings,
  vendor: Vendor | undefined,
  env: Environment,
): Pick<Client, "keyVariable" | "keyCommand"> {
  if (apiKey !== undefined) return { keyVariable: /\$\{(\w+)\}/.exec(apiKey)?.[1], keyCommand: undefined };
  if (apiKeyEnv !== undefined || apiKeyCommand) return { keyVariable: apiKeyEnv, keyCommand: apiKeyCommand };
  // A token is for the server that the environment names.
  const token = endpoint === undefined ? vendor?.tokenVariable : undefined;
  const set = [...(vendor?.keyVariables ?? []), token ?? []].flat().find((variable) => env[variable]?.trim());
  const keyCommand = set ? undefined : vendor?.cloud?.keyCommand;
  return { keyVariable: keyCommand ? undefined : (set ?? vendor?.keyVariables[0]), keyCommand };
}

/** They belong to the vendor's usual key, and would make another one fail. */
function accountHeaders(vendor: Vendor | undefined, keyVariable: string | undefined, env: Environment): string[][] {
  const named = vendor?.keyVariables.includes(keyVariable ?? "") ? Object.entries(vendor.headerVariables ?? {}) : [];
  return named.map(([header, variable]) => [header, env[variable]?.trim() ?? ""]).filter(([, value]) => value);
}

function writtenEndpoint(settings: ClientSettings, api: string, vendor: Vendor | undefined, env: Environment): string {
  if (vendor?.cloud) return cloudEndpoint(settings, vendor, vendor.cloud, env);
  return settings.endpoint ?? (vendor ? vendorEndpoint(vendor, env) : (VENDORS.get(homeVendorOf(api))?.endpoint ?? ""));
}

/** What clients of all kinds have. `stated` is the `api` that its settings name or imply. */
export function clientOf(
  name: string,
  stated: string | undefined,
  settings: ClientSettings,
  place: Place,
  env: Environment,
): Client {
  const namesake = VENDORS.get(name.toLowerCase());
  const builtIn = namesake && !isSelfContained(settings, namesake, env) ? namesake : undefined;
  const api = stated ?? builtIn?.api ?? (settings.endpoint && "openai-chat");
  if (!api) throw place.error(`The client "${name}" does not say what to call.`, "Add endpoint, api or command.");
  const vendor = isHttpApi(api) ? builtIn : undefined;
  refuseOddSettings(settings, vendor, place);
  const { keyVariable, keyCommand } = keySource(settings, vendor, env);
  const key = expandVariables(settings.apiKey ?? (keyVariable ? `\${${keyVariable}}` : ""), env);
  const endpoint = expandVariables(writtenEndpoint(settings, api, vendor, env), env);
  const headers = Object.entries(settings.headers ?? {}).map(([header, value]) => ({
    header: header.toLowerCase(),
    ...expandVariables(value, env),
  }));
  const url = URL.canParse(endpoint.text) ? new URL(endpoint.text) : undefined;
  if (settings.endpoint !== undefined && !endpoint.missing && !/^https?:$/.test(url?.protocol ?? "")) {
    throw place.at("endpoint").error(`The endpoint of "${name}" is not a URL.`, "Start it with http:// or https://.");
  }
  const host = vendorAt(url?.hostname ?? "");
  return {
    name,
    api,
    choosesApiByModel: vendor?.cloud !== undefined && settings.api === undefined,
    vendor: vendor ? name.toLowerCase() : host,
    isAtVendor: host !== undefined,
    endpoint: endpoint.text,
    paths: vendor?.cloud ? cloudPaths(vendor.cloud, url) : {},
    apiKey: key.text || undefined,
    keyCommand,
    keyHeaders:
      keyVariable !== undefined && keyVariable === vendor?.tokenVariable
        ? AS_BEARER
        : keyHeadersOf(vendor, VENDORS.get(host ?? ""), keyCommand !== undefined),
    keyVariable,
    missingVariable: [key, endpoint, ...headers].find(({ missing }) => missing)?.missing,
    secrets: [
      key.text,
      url?.password ?? "",
      ...endpoint.values.filter(([variable]) => isSecretName(variable)).map(([, value]) => value),
      ...[...(url?.searchParams ?? [])].filter(([parameter]) => isSecretName(parameter)).map(([, value]) => value),
      ...headers.flatMap(({ header, ...value }) => secretsIn(header, value, (text) => !isHarmless(text))),
    ],
    formerSecrets: formerSecretsOfClient(key.text, url, headers),
    headers: Object.fromEntries([
      ...accountHeaders(vendor, keyVariable, env),
      ...headers.map(({ header, text: value }) => [header, value]),
    ]),
    urlVariables: vendor && settings.endpoint === undefined ? proxiedUrlVariables(vendor) : [],
    model: settings.options?.model ?? settings.model,
    options: settings.options,
    stream: settings.stream ?? false,
    promptCache: settings.promptCache,
    concurrency: settings.concurrency ?? DEFAULT_CONCURRENCY,
    retries: settings.retries ?? 4,
    timeoutMs: settings.timeout ?? DEFAULT_TIMEOUT_MS,
    requestsPerMinute: settings.requestsPerMinute,
    charsPerMinute: settings.charsPerMinute,
    structuredOutput: settings.structuredOutput,
    sources: settings.sources ?? [],
    folder: place.resolve("."),
  };
}
