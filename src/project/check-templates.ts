import type { JsonObject } from "../core/json.js";
import type { Place } from "../core/place.js";
import { isMapping, spell } from "../core/spelled.js";
import { isTemplate, lookUp, render } from "./template.js";

export function holdsTemplate(value: unknown): boolean {
  if (typeof value === "string") return isTemplate(value);
  return (Array.isArray(value) || isMapping(value)) && Object.values(value).some(holdsTemplate);
}

/** A check as written, with its templates rendered. `key` is the name that `value` stands under. */
export async function fillCheck(
  value: unknown,
  key: string,
  vars: JsonObject,
  place: Place,
  usedBy: Place,
): Promise<unknown> {
  if (typeof value === "string") {
    const name = /^\{\{\s*([\w -]+?)\s*\}\}$/.exec(value)?.[1];
    const whole = name === undefined ? undefined : lookUp(vars, name);
    // A lone variable keeps its type, so that `value: "{{total}}"` can match a number and `containsAll` take a list.
    const takesText = /^(equals|i?contains|startsWith|endsWith|regex|judge|criterion|reference)$/i.test(key);
    if (whole === undefined || whole === null || takesText) return render(value, vars, place, usedBy);
    if (typeof whole !== "string" || key === "") return whole;
    return /^\s*[[{"]/.test(whole) && key !== "value" ? whole : spell(whole);
  }
  if (Array.isArray(value)) return Promise.all(value.map((item) => fillCheck(item, key, vars, place, usedBy)));
  if (!isMapping(value)) return value;
  const entries = Object.entries(value).map(async ([name, item]) => [
    name,
    await fillCheck(item, name, vars, place.at(name), usedBy),
  ]);
  return Object.fromEntries(await Promise.all(entries));
}
