/** Hosts, keys and headers. A credential that is written out is not copied into another committed file. */
import { asObject, asText, type Json, type JsonObject, mapStrings } from "../../core/json.js";
import { isSecretName, looksLikeKey } from "../../core/secrets.js";
import { slug } from "../../core/text.js";
import type { Vendor } from "../../targets/model/vendors.js";
import { ENV_TAG } from "./references.js";
import { type Source, Unsupported } from "./source.js";

export function withVariables(text: string, { notes }: Source): string {
  const converted = text.replace(ENV_TAG, (_whole, name: string, ...groups: (string | undefined)[]) => {
    const usual = groups[1] ?? groups[3];
    if (usual === undefined || isSecretName(name)) return `\${${name}}`;
    notes.add(`${name} is no longer read: its default, "${usual}", is written out.`);
    return usual;
  });
  if (/\{\{[^}]*\benv\b/.test(converted)) throw new Unsupported("a template that computes with env");
  return converted;
}

export const hostOf = (endpoint: string): string => endpoint.replace(/^[\w+]+:\/\/([^/]*@)?|[/?#].*/g, "");

/** Named after its owner, so that no two hosts share one and none is a vendor's. */
function newVariable(owner: string, purpose: string, { notes }: Source): string {
  const variable = `promptfoo-${slug(owner)}-${slug(purpose)}`.toUpperCase().replaceAll("-", "_");
  notes.add(`The ${purpose} for ${owner} is written out, and is not copied. Set ${variable} to it.`);
  return variable;
}

const KEY_START = /^((Bearer|Basic) |sk-|gsk_|gh[pousr]_|xox[abp]-|hf_|AIza|eyJ)[\w.+/=~-]{16,}$/;

/** For places where a name such as `key` is mostly harmless. */
export const isCredential = (name: string, value: string): boolean =>
  KEY_START.test(value) || (isSecretName(name) && looksLikeKey(value));

/** For places that can take no variable. */
export function refuseCredentials(settings: Json | undefined, where: string): void {
  mapStrings(settings ?? null, (value, name) => {
    if (isSecretName(name) && isCredential(name, value)) throw new Unsupported(`the credential ${name} in ${where}`);
    return value;
  });
}

/** Settings with `${VARIABLE}` for what comes from the environment, and for each credential. */
export const withoutCredentials = (settings: Json, owner: string, kind: string, source: Source): Json =>
  mapStrings(settings, (written, name) => {
    const value = withVariables(written, source);
    const isNamed = isSecretName(name) && !/env(ar)?$/i.test(name) && value !== "" && !/\$\{|\{\{/.test(value);
    if (isNamed || KEY_START.test(value)) return `\${${newVariable(owner, `${name} ${kind}`.trim(), source)}}`;
    return /^[\w+]+:\/\/\S+$/.test(value) ? endpointOf(value, source) : value;
  });

/** A body that is JSON only once its tags are filled in. */
export const fieldsWithoutCredentials = (body: string, host: string, source: Source): string =>
  withVariables(body, source).replace(
    /"([\w-]+)"(\s*:\s*)"([^"\\]*)"/g,
    (_whole, name: string, colon: string, value: string) =>
      `"${name}"${colon}"${asObject(withoutCredentials({ [name]: value }, host, "field", source))[name]}"`,
  );

/** A word is named by what stands before its `=`, or by the flag before it. */
export const wordsWithoutCredentials = (words: string[], owner: string, source: Source): string[] =>
  words.map((word, index) => {
    const [, start = "", value = word] = /^(-*[\w-]+=)(.*)$/s.exec(word) ?? [];
    const flag = words[index - 1] ?? "";
    const name = (start || (/^-[\w-]+$/.test(flag) && !word.startsWith("-") ? flag : `word ${index}`)).replace(
      /^-+|=$/g,
      "",
    );
    return start + asObject(withoutCredentials({ [name]: value }, owner, "argument", source))[name];
  });

export function headersOf(headers: Json | undefined, host: string, source: Source): JsonObject {
  const texts = Object.entries(asObject(headers)).map(([name, value]) => [name, String(value ?? "")]);
  return asObject(withoutCredentials(Object.fromEntries(texts), host, "header", source));
}

export function endpointOf(written: string, source: Source): string {
  const endpoint = withVariables(written, source);
  const host = hostOf(endpoint);
  return endpoint
    .replace(/(?<=^[\w+]+:\/\/[^/:@]*:)(?!\$\{)[^/@]+(?=@)/, () => `\${${newVariable(host, "password", source)}}`)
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
