/** An HTTP provider: an `http` client, or the bridge where its response needs code. */
import { UserError } from "../../core/errors.js";
import {
  asObject,
  asText,
  canonical,
  type Json,
  type JsonObject,
  mapStrings,
  parseIfJson,
  stringifyJson,
  unlessEmpty,
} from "../../core/json.js";
import { slug } from "../../core/text.js";
import { PATH } from "../../targets/http/paths.js";
import { BUILT_IN, filledJson, tagsIn, variableOf } from "../../targets/http/template.js";
import { codeInFile, snippet } from "./code.js";
import { endpointOf, fieldsWithoutCredentials, headersOf, hostOf, withoutCredentials } from "./connection.js";
import { rendered } from "./nunjucks.js";
import type { Entry, Provider } from "./provider.js";
import { isFileReference, keysBeyond, type Source, Unsupported } from "./source.js";

export const isHttpId = (id: string): boolean => /^https?(:|$)/.test(id);

const UNDERSTOOD = ["url", "method", "headers", "body", "queryParams", "transformResponse", "responseParser", "auth"];
const NO_EQUAL = ["request", "transformRequest", "signatureAuth", "session", "tls", "multipart", "tools"];
/** The var that holds a case's whole body, where the client's template cannot give it. */
const WHOLE = "requestBody";
/** Stands for a prompt that a function will give. */
const ANY_PROMPT = 'a "Prompt"\n';

const isName = (tag: string): boolean => PATH.test(tag) && /^[\w.[\]]+$/.test(tag);

/** The body that promptfoo sends: each text is rendered, and then read as JSON if it is a list or a mapping. */
function theirBody(body: Json, values: JsonObject): Json {
  if (typeof body !== "string")
    return mapStrings(body, (text) => {
      const filled = rendered(text, values);
      return (/^\s*[[{]/.test(filled) ? parseIfJson(filled) : undefined) ?? filled;
    });
  const escaped = asObject(mapStrings(values, (text) => stringifyJson(text).slice(1, -1)));
  const parsed = parseIfJson(rendered(body, values)) ?? parseIfJson(rendered(body, escaped));
  if (parsed === undefined) throw new Unsupported("a request body that is not JSON once its vars are filled in");
  return parsed;
}

/** Undefined unless its tags are plain names that mean the same here. */
function templateOf(body: Json): Json | undefined {
  const quoted = (text: string): Json | undefined =>
    parseIfJson(text.replace(/(?<=:\s*)\{\{\s*([\w.]+)\s*\|\s*dump\s*\}\}/g, '"{{$1}}"'));
  const template =
    typeof body === "string"
      ? quoted(body)
      : mapStrings(body, (text) => text.replace(/^\{\{\s*([\w.]+)\s*\|\s*dump\s*\}\}$/, "{{$1}}"));
  if (template === undefined || /\{[%#]/.test(stringifyJson(template))) return undefined;
  return tagsIn(template).every(meansTheSame) ? template : undefined;
}

const meansTheSame = (tag: string): boolean => isName(tag) && (tag === "prompt" || !BUILT_IN.includes(variableOf(tag)));

function ourBody(template: Json, values: JsonObject): Json | undefined {
  try {
    return filledJson(template, values);
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

function requestOf({ id, config }: Entry, source: Source): JsonObject {
  const { type, token } = asObject(config.auth);
  const stray = NO_EQUAL.find((key) => config[key]) ?? (config.auth && type !== "bearer" ? "auth" : undefined);
  if (stray) throw new Unsupported(`the provider setting ${stray}`);
  source.noteIgnored("provider setting", keysBeyond(config, [...UNDERSTOOD, ...NO_EQUAL]));
  const encoded = (text: string): string =>
    text.replace(/\{\{.*?\}\}|[^{]+/g, (part) => (part.startsWith("{{") ? part : encodeURIComponent(part)));
  const query = Object.entries(asObject(config.queryParams)).map(
    ([name, value]) => `${encoded(name)}=${encoded(String(value))}`,
  );
  const url = asText(config.url) || id;
  const endpoint = endpointOf([url, query.join("&")].filter(Boolean).join(url.includes("?") ? "&" : "?"), source);
  if (!/^(https?:\/\/|\$\{)/.test(endpoint)) throw new Unsupported("an HTTP provider without a url");
  const host = hostOf(endpoint);
  const method = (asText(config.method) || "GET").toUpperCase();
  const body = method === "GET" ? undefined : config.body;
  const bearer = token && {
    authorization: `Bearer ${asObject(withoutCredentials({ token }, host, "of auth", source)).token}`,
  };
  const given = Object.entries({ ...asObject(config.headers), ...bearer });
  const headers = headersOf(
    Object.fromEntries(given.map(([name, value]) => [name.toLowerCase(), value])),
    host,
    source,
  );
  if (body && typeof body !== "string") headers["content-type"] ??= "application/json";
  if (body && !asText(headers["content-type"]).includes("json"))
    throw new Unsupported("a request body that is not JSON");
  const odd = tagsIn([endpoint, headers]).find((tag) => !meansTheSame(tag) || host.includes("{{"));
  if (odd !== undefined) throw new Unsupported(`{{${odd}}} in an HTTP provider's url or headers`);
  const mapping = typeof body === "string" ? (parseIfJson(body) ?? body) : body;
  return {
    endpoint,
    method,
    headers: unlessEmpty(headers),
    body:
      typeof mapping === "string"
        ? fieldsWithoutCredentials(mapping, host, source)
        : mapping && withoutCredentials(mapping, host, "field", source),
  };
}

function responseCode(written: string, source: Source): JsonObject {
  if (isFileReference(written)) return codeInFile(written, source);
  const isFunction = /^(\(.*?\)\s*=>|function\s*\()/.test(written);
  return snippet(`return (${written.replace(/;$/, "")}\n)${isFunction ? "(json, text, context)" : ""};`);
}

export interface HttpUse {
  /** Code may want the output as a value, and a client's `reply` gives only text. */
  hasCode: boolean;
  /** Each case's vars and prompt. */
  requests: JsonObject[];
}

export function httpProvider(entry: Entry, source: Source, { hasCode, requests }: HttpUse): Provider {
  const { body, ...request } = requestOf(entry, source);
  const name = slug(entry.label || hostOf(asText(request.endpoint)));
  const candidate = body === undefined ? undefined : templateOf(body);
  const blanks = Object.fromEntries(
    tagsIn([request, candidate ?? null]).flatMap((tag) => (tag === "prompt" || /[.[]/.test(tag) ? [] : [[tag, ""]])),
  );
  const fits = (vars: JsonObject): boolean => {
    const values = { prompt: ANY_PROMPT, ...vars };
    return (
      canonical(ourBody(candidate ?? null, { ...blanks, ...values })) === canonical(theirBody(body ?? null, values))
    );
  };
  const isWrittenOut = body !== undefined && (candidate === undefined || !requests.every(fits));
  if (isWrittenOut && stringifyJson(body).includes("${"))
    throw new Unsupported("a request body with both a variable of the environment and a computed part");
  if (isWrittenOut) source.notes.add(`The body for ${name} is computed, so each case has it in the var ${WHOLE}.`);

  const sent = { ...request, body: isWrittenOut ? `{{${WHOLE}}}` : candidate };

  function varsFor(vars: JsonObject, prompt: string | undefined): JsonObject {
    const lacking = Object.fromEntries(
      tagsIn(sent).flatMap((tag) => (tag in blanks && !(tag in vars) ? [[tag, ""]] : [])),
    );
    if (!isWrittenOut) return lacking;
    if (prompt === undefined) throw new Unsupported("a computed request body beside a prompt function");
    return { ...lacking, [WHOLE]: theirBody(body, { ...vars, prompt }) };
  }

  const reading = asText(entry.config.transformResponse ?? entry.config.responseParser).trim();
  const path = /^json((?:\.\w+|\[\d+\])+)$/.exec(reading)?.[1]?.replace(/^\./, "");
  source.notes.add(`${name} is recorded again only if a file under its client's sources changes. List its code there.`);
  if (hasCode || (reading && (path === undefined || /\blength$/.test(path)))) {
    const code = reading ? responseCode(reading, source) : undefined;
    return { name, client: { sendsVars: true }, served: { kind: "http", request: sent, code }, varsFor };
  }
  if (!reading) source.notes.add(`Checks see the response of ${name} as it came, where promptfoo wrote JSON anew.`);
  return {
    name,
    client: { api: "http", ...sent, reply: path },
    varsFor,
    ignoresPrompt: !tagsIn(sent).includes("prompt"),
  };
}
