import { asObject, asText, type JsonObject } from "../../core/json.js";
import { isSecretName } from "../../core/secrets.js";
import { slug } from "../../core/text.js";
import type { Vendor } from "../../providers/vendors.js";

export interface Connection {
  settings: JsonObject;
  /** What the user has to set before a live call. */
  notes: string[];
}

const VARIABLE = /\{\{\s*env\.(\w+)\s*\}\}/g;
const withVariables = (text: string): string => text.replace(VARIABLE, "$${$1}");
const hostOf = (endpoint: string): string => endpoint.replace(/^\w+:\/\/([^/]*@)?|[/?#].*/g, "");

/** Named after the host, so that no two hosts share one and none is a vendor's. */
function newVariable(host: string, purpose: string): string {
  const words = `promptfoo-${slug(host)}-${slug(purpose)}`;
  return words.toUpperCase().replaceAll("-", "_");
}

function isVendorsOwn(endpoint: string, vendor: Vendor): boolean {
  if (vendor.urlVariables.some((variable) => endpoint === `\${${variable}}`)) return true;
  return URL.canParse(endpoint) && new URL(endpoint).origin === new URL(vendor.endpoint).origin;
}

/**
 * The client that a provider's settings call for, if any. A vendor's key goes to another host only where the config names
 * its variable, and a credential that is written out is not copied into another committed file.
 */
export function connectionOf(vendor: Vendor, api: string, config: JsonObject): Connection | undefined {
  const { apiBaseUrl, apiHost, apiKey, apiKeyEnvar, headers } = config;
  if (!apiBaseUrl && !apiHost && !apiKey && !apiKeyEnvar && !headers) return undefined;
  const endpoint = withVariables(apiHost ? `https://${apiHost}/v1` : asText(apiBaseUrl)) || vendor.endpoint;
  const host = hostOf(endpoint);
  const notes: string[] = [];

  function standIn(purpose: string): string {
    const variable = newVariable(host, purpose);
    notes.push(`The ${purpose} for ${host} is written out, and is not copied. Set ${variable} to it.`);
    return variable;
  }

  function keyVariable(): string | undefined {
    const named = apiKey ? /\{\{\s*env\.(\w+)/.exec(asText(apiKey))?.[1] : asText(apiKeyEnvar);
    if (named) return named;
    const [usual] = vendor.keyVariables;
    if (usual && isVendorsOwn(endpoint, vendor)) return usual;
    if (apiKey) return standIn("key");
    if (usual) notes.push(`${usual} is not sent to ${host}. If that host needs a key, give its client an apiKeyEnv.`);
    return undefined;
  }

  function headerValue(name: string, written: string): string {
    const value = withVariables(written);
    return isSecretName(name) && value === written ? `\${${standIn(`${name} header`)}}` : value;
  }

  const apiKeyEnv = keyVariable();
  const sent = Object.entries(asObject(headers)).map(([name, value]) => [name, headerValue(name, String(value ?? ""))]);
  return { settings: { api, endpoint, apiKeyEnv, headers: headers && Object.fromEntries(sent) }, notes };
}
