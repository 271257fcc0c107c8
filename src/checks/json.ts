import type { Turn } from "../conversation/turn.js";
import { asText, isJsonObject, type Json } from "../core/json.js";
import { findJson } from "../formats/find-json.js";
import { loadSchema, schemaSource } from "../formats/json-schema/load.js";
import { allSchemas } from "../formats/json-schema/walk.js";
import { issueLine } from "../formats/json-schema/wording.js";
import { differences } from "../formats/match.js";
import { flag, raw } from "../formats/shape.js";
import { isMapping, Spelled } from "../formats/spelled.js";
import { checkKind, inFull, looksAway } from "./check.js";
import { choiceLabel } from "./labels.js";

const NO_JSON = "The reply has no JSON.";

const valuesIn = (turn: Turn): Json[] => (turn.typed?.value === undefined ? findJson(turn.text) : [turn.typed.value]);

/** Of several values, the last that is about the same keys. Taking whichever matches would pass a retracted answer. */
function meantValue(values: Json[], expected: unknown): Json | undefined {
  const plain = expected instanceof Spelled ? expected.value : expected;
  const isAlike = (value: Json): boolean =>
    isMapping(plain) ? isJsonObject(value) && Object.keys(plain).some((key) => key in value) : Array.isArray(value);
  return values.findLast(isAlike) ?? values.at(-1);
}

export const jsonChecks = {
  json: checkKind(flag, (wanted) => ({ turn }) => ({
    pass: findJson(turn.text).length > 0 === wanted,
    expected: wanted ? "to hold JSON" : "to hold no JSON",
    isAbsence: !wanted,
  })),
  schema: checkKind(schemaSource, async (source, place, context) => {
    const { schema, validate } = await loadSchema(source, place, context);
    context.declare(allSchemas(schema).some((each) => "not" in each || looksAway(asText(each.pattern))) && "absence");
    return ({ turn }) => {
      const issues = valuesIn(turn)
        .map(validate)
        .sort((a, b) => a.length - b.length)[0];
      const detail = issues === undefined ? NO_JSON : issues.slice(0, 20).map(issueLine).join("\n") || undefined;
      return { pass: issues?.length === 0, expected: "to hold JSON that fits the schema", detail };
    };
  }),
  value: checkKind(
    raw(),
    (expected, _place, context) => {
      context.describe({
        labelOf: (turn, output) => output?.choices && choiceLabel(expected, turn.typed?.value, output.choices),
      });
      return ({ turn }) => {
        const actual = meantValue(valuesIn(turn), expected);
        const found = actual === undefined ? [NO_JSON] : differences(expected, actual);
        return {
          pass: found.length === 0,
          expected: `to have the value ${inFull(expected)}`,
          detail: found.slice(0, 20).join("\n") || undefined,
        };
      };
    },
    { takes: "value" },
  ),
};
