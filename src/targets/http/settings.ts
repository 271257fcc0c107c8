/** The settings of a client with `api: http`. */

import { digest, type Json, mapStrings, parseIfJson } from "../../core/json.js";
import { isSecretName, looksLikeKey } from "../../core/secrets.js";
import { type Environment, expandVariables, secretsIn } from "../../core/variables.js";
import type { Place } from "../../formats/place.js";
import { json, oneOf, type Parsed, raw, refine, ShapeError, shorthand, struct, text } from "../../formats/shape.js";
import { PATH } from "./paths.js";
import { BUILT_IN, loneTagsIn, tagsIn, variableOf } from "./template.js";

/** With `?` at its end, a reply may lack it. */
const pathShape = refine(text, (written) => {
  const path = written.replace(/\?$/, "");
  if (PATH.test(path)) return { path, isOptional: path !== written };
  throw new ShapeError(`"${written}" is not a path.`, "Write it like data.answer or choices[0].message.content.");
});
export type ReplyPath = Parsed<typeof pathShape>;

const methodShape = oneOf("GET", "POST", "PUT", "PATCH", "DELETE");
export type Method = Parsed<typeof methodShape>;

export const applicationFields = {
  method: { ...methodShape, parse: (written: unknown): Method => methodShape.parse(text.parse(written).toUpperCase()) },
  body: refine(raw(), (body) => json.parse(body)),
  reply: shorthand(
    "text",
    struct({}, { text: pathShape, toolCalls: pathShape, chunks: pathShape, conversationId: pathShape }),
  ),
};

type Written = { [Key in keyof typeof applicationFields]?: Parsed<(typeof applicationFields)[Key]> } & {
  endpoint?: string;
  headers?: Record<string, string>;
};

export interface Application {
  method: Method;
  body: Json | undefined;
  reply: NonNullable<Written["reply"]>;
  /** The built-in names and the vars that its templates use. */
  uses: string[];
  vars: string[];
  varsInText: string[];
  /** It is given an id, or is not given the earlier turns, and so must remember them: by a cookie or a var. */
  hasSession: boolean;
  /** PART OF THE SNAPSHOT FORMAT: how it is asked and read, but not at which host or with which key. */
  mark: string;
  missingVariable: string | undefined;
  secrets: string[];
}

const HOST = /^(\$\{\w+\}|[^/]*\/\/)[^/?#]*/;

/** JSON that was written as text is JSON all the same, so that no value is ever spliced into it. */
function bodyOf({ body }: Written, place: Place): Json | undefined {
  if (typeof body !== "string" || !/^\s*(\[|\{(?!\{))/.test(body)) return body;
  const parsed = parseIfJson(body);
  if (parsed !== undefined) return parsed;
  throw place
    .at("body")
    .error("The body looks like JSON, but is not.", 'Write it as a mapping: { question: "{{prompt}}" }.');
}

export function applicationOf(written: Written, place: Place, env: Environment): Application {
  const { endpoint, reply = {}, headers = {} } = written;
  if (endpoint === undefined) throw place.error("An http client needs an endpoint.", "Add the URL of its route.");
  if (HOST.exec(endpoint)?.[0].includes("{{"))
    throw place
      .at("endpoint")
      .error("A case's values cannot choose the host.", "Use a variable of the environment for that.");
  const body = bodyOf(written, place);
  const method = written.method ?? (body === undefined ? "GET" : "POST");
  if (method === "GET" && body !== undefined)
    throw place.at("body").error("GET sends no body.", "Put the values in the endpoint's query.");
  const telling = Object.entries(headers).filter(([name, value]) => value.includes("{{") || !isSecretName(name));
  const tags = tagsIn([endpoint, body ?? null, telling]);
  const odd = tags.find((tag) => !PATH.test(tag));
  if (odd !== undefined)
    throw place.error(
      `{{${odd}}} is not the name of a value.`,
      "Filters are not needed here: values go in as JSON, or encoded for a URL.",
    );
  const uses = [...new Set(tags.map(variableOf))].sort();
  const vars = uses.filter((name) => !BUILT_IN.includes(name));
  if (vars.length === 0 && !uses.includes("prompt") && !uses.includes("messages"))
    throw place.error(
      "The client would send every case the same request.",
      'Add body: { question: "{{prompt}}" }, quotes included.',
    );
  if (reply.conversationId && !uses.includes("conversationId"))
    throw place
      .at("reply", "conversationId")
      .error(
        "The conversation's id is read, but never sent back.",
        "Put {{conversationId}} in the body, the endpoint or a header.",
      );
  const isJson = Object.entries(headers).every(
    ([name, value]) => !/^content-type$/i.test(name) || value.includes("json"),
  );
  const typed = isJson ? loneTagsIn(body ?? null).map(variableOf) : [];
  const varsInText = vars.filter((name) => !typed.includes(name));
  const secrets: string[] = [];
  let missingVariable: string | undefined;
  const expanded = mapStrings(body ?? null, (value, key) => {
    const found = expandVariables(value, env);
    missingVariable ??= found.missing;
    if (found.values.length > 0) secrets.push(...secretsIn(key, found));
    else if (isSecretName(key ?? "") && looksLikeKey(value)) secrets.push(value);
    return found.text;
  });
  const mark = digest([method, endpoint.replace(HOST, ""), body, telling.sort(), reply]).slice(0, 16);
  return {
    method,
    body: body === undefined ? undefined : expanded,
    reply,
    uses,
    vars,
    varsInText,
    hasSession: uses.includes("conversationId") || !(uses.includes("messages") || uses.includes("history")),
    mark,
    missingVariable,
    secrets,
  };
}
