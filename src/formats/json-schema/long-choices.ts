/** Ajv knows only doubles, to which neighbouring long integers are the same. So `const` and `enum` get a second look. */
import type { FuncKeywordDefinition } from "ajv";
import { asList, asObject, canonical, type Json, type JsonObject, own } from "../../core/json.js";
import { isBeyondDoubles } from "../../core/long-integers.js";

const KEYWORD = "longChoices";

export function withLongChoices(schema: JsonObject): JsonObject {
  const choices = schema.const === undefined ? asList(schema.enum) : [schema.const];
  return choices.some(isBeyondDoubles) ? { ...schema, [KEYWORD]: choices.map((each) => canonical(each)) } : schema;
}

function valueAt(root: Json, pointer: string): Json | undefined {
  const steps = pointer.split("/").slice(1);
  return steps.reduce<Json | undefined>(
    (value, step) =>
      Array.isArray(value)
        ? value[Number(step)]
        : own(asObject(value), step.replaceAll("~1", "/").replaceAll("~0", "~")),
    root,
  );
}

/** `exact` gives the value under validation as it was before rounding. */
export const longChoicesKeyword = (exact: () => Json): FuncKeywordDefinition => ({
  keyword: KEYWORD,
  errors: false,
  // Where even the rounded value is wrong, `const` or `enum` says so.
  validate: (choices: string[], rounded: unknown, _schema: unknown, context?: { instancePath: string }): boolean =>
    !choices.some((choice) => Number(choice) === rounded) ||
    choices.includes(canonical(valueAt(exact(), context?.instancePath ?? ""))),
});
