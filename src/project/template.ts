import { type Json, type JsonObject, own } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import type { Place } from "../core/place.js";
import { columnKey } from "../core/table.js";
import { suggest } from "../core/text.js";

export const isTemplate = (text: string): boolean => text.includes("{{") || text.includes("{%");

/** A table's headings may differ from the template in letter case, spaces and underscores. */
export function lookUp(vars: JsonObject, name: string): Json | undefined {
  const exact = own(vars, name);
  if (exact !== undefined) return exact;
  return Object.entries(vars).find(([key]) => columnKey(key) === columnKey(name))?.[1];
}

export const insertable = (value: unknown): string =>
  value === null || value === undefined ? "" : typeof value === "object" ? JSON.stringify(value) : String(value);

export function undefinedVariable(name: string, vars: JsonObject, place: Place, usedBy: Place): Error {
  const hint = Object.keys(vars).length > 0 ? ` ${suggest(name, Object.keys(vars), "variables")}` : "";
  return place.error(
    `The variable "${name}" is not defined for the case at ${usedBy.where}.`,
    `Add it to that case's vars.${hint}`,
  );
}

const PLAIN_VARIABLE = /\{\{\s*(?!(?:true|false|nil|null|empty|blank)\b)([\p{L}_][\p{L}\p{N}_ -]*?)\s*(?<!-)\}\}/u;
const parsed = new Map<string, string[] | undefined>();

/** Text and variable names by turns, or undefined if the template needs Liquid. */
function plainParts(template: string): string[] | undefined {
  if (!parsed.has(template)) {
    const parts = template.split(PLAIN_VARIABLE);
    parsed.set(template, parts.some((part, index) => index % 2 === 0 && isTemplate(part)) ? undefined : parts);
  }
  return parsed.get(template);
}

export const isPlainTemplate = (template: string): boolean => plainParts(template) !== undefined;

/** A value goes in as it is: never escaped, never rendered again. Liquid is loaded only for tags and filters. */
export function render(template: string, vars: JsonObject, place: Place, usedBy: Place): string | Promise<string> {
  if (!isTemplate(template)) return template;
  if (isPlainTemplate(template)) return renderPlain(template, vars, place, usedBy);
  return import("./liquid.js").then(({ renderLiquid }) => renderLiquid(template, vars, place, usedBy));
}

export function renderPlain(template: string, vars: JsonObject, place: Place, usedBy: Place): string {
  const parts = plainParts(template) ?? [template];
  let result = "";
  for (let index = 0; index < parts.length; index++) {
    const part = parts[index] ?? "";
    const value = index % 2 === 0 ? part : lookUp(vars, part);
    if (value === undefined) throw undefinedVariable(part, vars, place, usedBy);
    result += insertable(value);
    if (result.length > LIMITS.templateChars)
      throw place.error(`The text grows past ${LIMITS.templateChars} characters.`, "Shorten it.");
  }
  return result;
}
