import { Liquid, type Template, toValue } from "liquidjs";
import { messageOf } from "../core/errors.js";
import type { JsonObject } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import type { Place } from "../core/place.js";
import { insertable, lookUp, undefinedVariable } from "./template.js";

const engine = new Liquid({
  strictVariables: true,
  strictFilters: true,
  ownPropertyOnly: true,
  outputEscape: (value: unknown) => insertable(toValue(value)),
  // No files to include, and nothing that depends on the machine: either would make keys differ between checkouts.
  templates: {},
  timezoneOffset: 0,
  locale: "en-US",
  memoryLimit: LIMITS.templateChars,
  renderLimit: LIMITS.templateMs,
});

const parsed = new Map<string, { parts: Template[]; names: string[] }>();

export function renderLiquid(template: string, vars: JsonObject, place: Place, usedBy: Place): string {
  try {
    let known = parsed.get(template);
    if (known === undefined) {
      const parts = engine.parse(template);
      known = { parts, names: engine.globalVariablesSync(parts, { partials: false }) };
      parsed.set(template, known);
    }
    const scope = Object.fromEntries(known.names.map((name) => [name, lookUp(vars, name)]));
    const text = String(engine.renderSync(known.parts, scope));
    if (text.length > LIMITS.templateChars) throw new Error(`it grows past ${LIMITS.templateChars} characters`);
    return text;
  } catch (error) {
    const name = /^undefined variable: (.+?), line/.exec(messageOf(error))?.[1];
    if (name) throw undefinedVariable(name, vars, place, usedBy);
    throw place.error(
      `The template failed: ${messageOf(error)}.`,
      "Mend it, or put {% raw %} and {% endraw %} around text that is meant as it stands.",
    );
  }
}
