import { takenBy, takesText } from "../../checks/kinds.js";
import { parseIfJson } from "../../core/json.js";
import type { Place } from "../../formats/place.js";
import { names } from "../../formats/shape.js";
import { isMapping, Spelled, spell } from "../../formats/spelled.js";
import { isTemplate, type Scope } from "./scope.js";
import { loneVariable } from "./variable-names.js";

export function holdsTemplate(value: unknown): boolean {
  if (typeof value === "string") return isTemplate(value);
  return (Array.isArray(value) || isMapping(value)) && Object.values(value).some(holdsTemplate);
}

/** Text that stands for a list holds JSON, or items with commas between them. */
export function listIn(text: string): unknown[] {
  const parsed = text.trimStart().startsWith("[") ? parseIfJson(text) : undefined;
  return Array.isArray(parsed) ? parsed : names.parse(text);
}

/** A lone variable keeps its type, so that `value: "{{total}}"` can match a number and `containsAll` take a list. */
function fillText(template: string, key: string, scope: Scope, place: Place): unknown {
  const name = loneVariable(template);
  const whole = name === undefined ? undefined : scope.variable(name);
  if (whole === undefined || whole === null || whole instanceof Date || takesText(key))
    return scope.render(template, place);
  if (typeof whole !== "string" || key === "") return whole;
  return /^\s*[[{"]/.test(whole) && takenBy(key) !== "value" ? whole : spell(whole);
}

/** A check as written, with its templates rendered. `key` is the name that `value` stands under. */
export function fillCheck(value: unknown, key: string, scope: Scope, place: Place): unknown {
  if (typeof value === "string") return fillText(value, key, scope, place);
  if (Array.isArray(value)) return value.map((item) => fillCheck(item, key, scope, place));
  if (!isMapping(value)) return value;
  const entries = Object.entries(value).map(([name, item]) => {
    const filled = fillCheck(item, name, scope, place.at(name));
    const isWholeList = takenBy(name) === "list" && typeof item === "string" && /^\{\{[^{}]*\}\}$/.test(item.trim());
    const text = filled instanceof Spelled ? filled.text : filled;
    return [name, isWholeList && typeof text === "string" ? listIn(text) : filled];
  });
  return Object.fromEntries(entries);
}
