/** Hosts, keys and headers. A credential that is written out is not copied into another committed file. */
import { asObject, asText, type Json, type JsonObject, mapStrings } from "../../core/json.js";
import { isSecretName } from "../../core/secrets.js";
import { slug } from "../../core/text.js";
import type { Vendor } from "../../providers/vendors.js";
import { ENV_TAG } from "./references.js";
import { type Source, Unsupported } from "./source.js";

export function withVariables(text: string, { notes }: Source): string {
  const converted = text.replace(ENV_TAG, (_whole, name: string, _quote: string, usual: string | undefined) => {
    if (usual === undefined || isSecretName(name)) return `\${${name}}`;
    notes.add(`${name} is no longer read: its default, "${usual}", is written out.`);
    return usual;
  });
  if (/\{\{[^}]*\benv\b/.test(converted)) throw new Unsupported("a template that computes with env");
  return converted;
}

export const hostOf = (endpoint: string): string => endpoint.replace(/^\w+:\/\/([^/]*@)?|[/?#].*/g, "");

/** Named after its owner, so that no two hosts share one and none is a vendor's. */
function newVariable(owner: string, purpose: string, { notes }: Source): string {
  const variable = `promptfoo-${slug(owner)}-${slug(purpose)}`.toUpperCase().replaceAll("-", "_");
  notes.add(`The ${purpose} for ${owner} is written out, and is not copied. Set ${variable} to it.`);
  return variable;
}

/** Settings with `${VARIABLE}` for what comes from the environment, and for each credential. */
export const withoutCredentials = (settings: Json, owner: string, kind: string, source: Source): Json =>
  mapStrings(settings, (written, name) => {
    const value = withVariables(written, source);
    const isWrittenOut = isSecretName(name) && !/env(ar)?$/i.test(name) && value !== "" && !/\$\{|\{\{/.test(value);
    return isWrittenOut ? `\${${newVariable(owner, `${name} ${kind}`, source)}}` : value;
  });

export function headersOf(headers: Json | undefined, host: string, source: Source): JsonObject {
  const texts = Object.entries(asObject(headers)).map(([name, value]) => [name, String(value ?? "")]);
  return asObject(withoutCredentials(Object.fromEntries(texts), host, "header", source));
}

export function endpointOf(written: string, source: Source): string {
  const endpoint = withVariables(written, source);
  const host = hostOf(endpoint);
  return endpoint
    .replace(/(?<=^\w+:\/\/[^/:@]*:)[^/@$]+(?=@)/, () => `\${${newVariable(host, "password", source)}}`)
    .replace(/(?<=[?&])([^=&]+)=([^&]*)/g, (_whole, name: string, value: string) => {
      const kept = asObject(withoutCredentials({ [name]: value }, host, "parameter", source));
      return `${name}=${kept[name]}`;
    });
}

function isVendorsOwn(endpoint: string, vendor: Vendor): boolean {
  if (vendor.urlVariables.some((variable) => endpoint === `\${${variable}}`)) return true;
  return URL.canParse(endpoint) && new URL(endpoint).origin === new URL(vendor.endpoint).origin;
}

/** The client that a model's settings call for. A vendor's key goes to another host only where the config names its variable. */
export function connectionOf(vendor: Vendor, api: string, config: JsonObject, source: Source): JsonObject {
  const { apiBaseUrl, apiHost, apiKey, apiKeyEnvar, headers } = config;
  const written = apiHost ? `https://${apiHost}${api === "gemini" ? "" : "/v1"}` : asText(apiBaseUrl);
  const endpoint = endpointOf(written, source) || vendor.endpoint;
  const host = hostOf(endpoint);

  function keyVariable(): string | undefined {
    const named = apiKey ? /(?:\{\{\s*env\.|^\$\{)(\w+)/.exec(asText(apiKey))?.[1] : asText(apiKeyEnvar);
    if (named) return named;
    const [usual] = vendor.keyVariables;
    if (usual && isVendorsOwn(endpoint, vendor)) {
      if (apiKey) source.notes.add(`The key for ${host} is written out, and is not copied. ${usual} is used instead.`);
      return usual;
    }
    if (apiKey) return newVariable(host, "key", source);
    if (usual)
      source.notes.add(`${usual} is not sent to ${host}. If that host needs a key, give its client an apiKeyEnv.`);
    return undefined;
  }

  return { api, endpoint, apiKeyEnv: keyVariable(), headers: headers && headersOf(headers, host, source) };
}
