/** Tells the schemas that are valid at a glance, so that the validator need not be loaded only to say so. */
import { isJsonObject, type Json, own } from "../../core/json.js";

const TYPES: Json[] = ["object", "array", "string", "number", "integer", "boolean", "null"];

type Rule = (value: Json | undefined) => boolean;

const isText: Rule = (value) => typeof value === "string";
const isNumber: Rule = (value) => typeof value === "number" && Number.isFinite(value);
const isCount: Rule = (value) => Number.isInteger(value) && Number(value) >= 0;
const areNames: Rule = (value) => Array.isArray(value) && value.every(isText) && new Set(value).size === value.length;

const RULES: Record<string, Rule> = {
  type: (value) => TYPES.includes(value ?? null),
  properties: (value) => isJsonObject(value) && Object.values(value).every(isPlainlyValid),
  items: isPlainlyValid,
  additionalProperties: (value) => typeof value === "boolean" || isPlainlyValid(value),
  ...{ title: isText, description: isText, required: areNames, enum: areNames, default: () => true },
  ...{
    minimum: isNumber,
    maximum: isNumber,
    minLength: isCount,
    maxLength: isCount,
    minItems: isCount,
    maxItems: isCount,
  },
};

/** False says nothing: the schema may be valid all the same. */
export function isPlainlyValid(schema: Json | undefined): boolean {
  return isJsonObject(schema) && Object.entries(schema).every(([keyword, value]) => own(RULES, keyword)?.(value));
}
