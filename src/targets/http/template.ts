/** Fills in a request to an application. A value goes in as JSON or as an encoded part of a URL, never as raw text. */
import { UserError } from "../../core/errors.js";
import { asText, isJsonObject, type Json, type JsonObject, jsonText, mapStrings } from "../../core/json.js";
import { quote } from "../../core/text.js";
import { valueAt } from "./paths.js";

const TAG = /\{\{\s*(.*?)\s*\}\}/gs;
const LONE_TAG = /^\{\{\s*([^{}]*?)\s*\}\}$/;

/** What the conversation gives. Any other name is one of the case's vars. */
export const BUILT_IN = ["prompt", "messages", "history", "instructions", "conversationId", "model", "tools"];

export function tagsIn(template: Json): string[] {
  const tags: string[] = [];
  mapStrings(template, (text) => tags.push(...[...text.matchAll(TAG)].map(([, tag = ""]) => tag)));
  return tags;
}

/** The tags that stand for a whole value, and so keep its type. */
export function loneTagsIn(template: Json): string[] {
  const tags: string[] = [];
  mapStrings(template, (text) => tags.push(...(LONE_TAG.exec(text)?.slice(1) ?? [])));
  return tags;
}

/** Of `customer.name`, that is `customer`. */
export const variableOf = (tag: string): string => tag.split(/[.[]/)[0] ?? "";

function valueFor(tag: string, values: JsonObject): Json {
  const value = valueAt(values, tag);
  if (value !== undefined) return value;
  throw new UserError({
    what: `The client's template has {{${tag}}}, which the case lacks.`,
    next: "Add it to the case's vars.",
  });
}

export const filledText = (template: string, values: JsonObject, encode: (text: string) => string = String): string =>
  template.replace(TAG, (_whole, tag: string) => encode(jsonText(valueFor(tag, values))));

/** A text that is one tag and nothing else becomes the value itself, of whatever type. */
export const filledJson = (template: Json, values: JsonObject): Json =>
  mapStrings(template, (text) => {
    const tag = LONE_TAG.exec(text)?.[1];
    return tag === undefined ? filledText(text, values) : valueFor(tag, values);
  });

/** Without the members whose whole value is this tag. */
export function withoutTag(template: Json | undefined, tag: string): Json | undefined {
  if (!isJsonObject(template)) return template;
  const kept = Object.entries(template).filter(([, value]) => LONE_TAG.exec(asText(value))?.[1] !== tag);
  return Object.fromEntries(kept.map(([name, value]) => [name, withoutTag(value, tag)]));
}

export function filledUrl(template: string, values: JsonObject): URL {
  const filled = filledText(template, values, (text) => encodeURIComponent(Buffer.from(text).toString()));
  const stepsUp = (url: string): number => url.split(/[?#]/)[0]?.match(/\/\.\.?(?=\/|$)/g)?.length ?? 0;
  // No encoding keeps these from leading to another route.
  if (stepsUp(filled) > stepsUp(template))
    throw new UserError({
      what: 'A value of "." or ".." cannot be a part of a path.',
      next: "Send it in the query or the body.",
    });
  if (URL.canParse(filled)) return new URL(filled);
  throw new UserError({ what: "The client's endpoint is not a URL.", next: "Check its variables." });
}

export function filledHeader(template: string, values: JsonObject): string {
  return filledText(template, values, (text) => {
    if (/^[ -~]*$/.test(text)) return text;
    throw new UserError({
      what: `${quote(text, 60)} cannot stand in a header.`,
      next: "Send it in the query or the body.",
    });
  });
}
