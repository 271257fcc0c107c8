/** Paths into JSON, such as `choices[0].message.content`. */
import { isJsonObject, type Json, own } from "../../core/json.js";

export const PATH = /^(\$|\.|(\$?\.)?([^\s.[\]()|?*][^.[\]()|?*]*|\[-?\d+\])(\.[^.[\]()|?*]+|\[-?\d+\])*)$/;

/** `$` is the whole value, and a negative index counts from the end. */
export function valueAt(whole: Json, path: string): Json | undefined {
  const steps = path.replace(/^\$(?=[.[]|$)/, "").match(/[^.[\]]+/g) ?? [];
  return steps.reduce<Json | undefined>((value, step) => {
    if (Array.isArray(value)) return /^-?\d+$/.test(step) ? value.at(Number(step)) : undefined;
    return isJsonObject(value) ? own(value, step) : undefined;
  }, whole);
}

/** Its keys and types, with none of its content. */
export function shapeOf(value: Json | undefined, depth = 5): string {
  if (Array.isArray(value)) return value.length === 0 ? "[]" : `[${depth > 0 ? shapeOf(value[0], depth - 1) : "…"}]`;
  if (!isJsonObject(value))
    return value === null || value === undefined ? "null" : typeof value === "string" ? "text" : typeof value;
  const members = Object.entries(value).map(([key, item]) => `${key}: ${depth > 0 ? shapeOf(item, depth - 1) : "…"}`);
  return members.length === 0
    ? "{}"
    : `{ ${[...members.slice(0, 20), ...(members.length > 20 ? ["…"] : [])].join(", ")} }`;
}
