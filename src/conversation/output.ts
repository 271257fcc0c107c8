/** PART OF THE SNAPSHOT FORMAT: the schemas built here go into requests. */

import { asObject, asText, canonical, type Json, type JsonObject, stringifyJson, toJsonObject } from "../core/json.js";
import { instantOf } from "../formats/dates.js";
import { findJson } from "../formats/find-json.js";
import { loadSchema, type SchemaContext } from "../formats/json-schema/load.js";
import { relocate } from "../formats/json-schema/walk.js";
import { issueWording, type SchemaIssue } from "../formats/json-schema/wording.js";
import { Pattern } from "../formats/pattern.js";
import type { Place } from "../formats/place.js";
import type { OutputSettings } from "./output-settings.js";
import { DESCRIPTIONS, EXTRACT, ISSUES, NULL_IF_UNSAID } from "./wording.js";

export type Reading = { valid: true; value: Json } | { valid: false; errors: SchemaIssue[] };

export interface Output {
  schema: JsonObject;
  /** For a case with no instructions of its own. */
  instructions: string;
  /** Where the value is one of a few: those. */
  choices?: Json[];
  retries: number;
  retryDelayMs: number;
  read(text: string): Reading;
}

const closed = (properties: JsonObject): JsonObject => ({
  type: "object",
  properties,
  required: Object.keys(properties),
  additionalProperties: false,
});

function valueSchema({ kind, of, min, max, pattern }: OutputSettings, given: JsonObject): JsonObject {
  const number = { type: "number", minimum: min, maximum: max };
  const dateTime = { type: "string", description: DESCRIPTIONS.dateTime };
  const listOf = (items: JsonObject): JsonObject => ({ type: "array", items, minItems: min, maxItems: max });
  const schemas: Record<OutputSettings["kind"], JsonObject> = {
    yesNo: { type: "boolean", description: DESCRIPTIONS.yesNo },
    choice: { enum: of },
    enum: { enum: of },
    choices: { ...listOf({ enum: of }), uniqueItems: true },
    word: { type: "string", description: DESCRIPTIONS.word },
    // A schema's pattern has no flags, so one with flags is checked in code.
    regex: pattern?.flags
      ? { type: "string", description: String(pattern) }
      : { type: "string", pattern: pattern?.source },
    number,
    numberRange: closed({ min: number, max: number }),
    dateTime,
    dateTimeRange: closed({ start: dateTime, end: dateTime }),
    strings: listOf({ type: "string" }),
    objects: listOf(given),
    schema: given,
  };
  return schemas[kind];
}

/** What JSON Schema cannot say. */
function furtherIssues({ kind, pattern }: OutputSettings, value: Json): SchemaIssue[] {
  const issue = (holds: boolean, message: string, key = ""): SchemaIssue[] =>
    holds ? [] : [{ path: `$.value${key}`, message }];
  const { min, max, start, end } = asObject(value);
  switch (kind) {
    case "word":
      return issue(/^[\p{L}\p{N}][\p{L}\p{M}\p{N}'\u2019_-]*$/u.test(asText(value)), ISSUES.word);
    case "regex":
      return issue(
        !pattern || new Pattern(pattern).test(asText(value)),
        issueWording("pattern", { pattern: String(pattern) }),
      );
    case "numberRange":
      return issue(Number(min) <= Number(max), ISSUES.order("min"), ".max");
    case "dateTime":
      return issue(instantOf(asText(value)) !== undefined, ISSUES.date);
    case "dateTimeRange": {
      const [from, to] = [instantOf(asText(start)), instantOf(asText(end))];
      if (from !== undefined && to !== undefined) return issue(from <= to, ISSUES.order("start"), ".end");
      return [...issue(from !== undefined, ISSUES.date, ".start"), ...issue(to !== undefined, ISSUES.date, ".end")];
    }
    default:
      return [];
  }
}

/** `{"value": …}` around the value's schema. APIs follow references only to definitions at the root. */
function wrapped(settings: OutputSettings, given: JsonObject | undefined): JsonObject {
  const { $defs, definitions, $schema, $id: _id, ...inner } = given ?? {};
  const refersToItself = /"\$ref":"#("|\/(?!\$defs\/|definitions\/))/.test(stringifyJson(given ?? {}));
  const value = valueSchema(settings, refersToItself ? { $ref: "#/$defs/item" } : inner);
  const described = { ...value, description: settings.description ?? value.description };
  return {
    $schema,
    ...closed({
      value: settings.nullable ? { anyOf: [described, { type: "null" }], description: NULL_IF_UNSAID } : described,
    }),
    ...(refersToItself ? { $defs: { item: relocate(given ?? {}, "#/$defs/item") } } : { $defs, definitions }),
  };
}

const choicesOf = ({ kind, of }: OutputSettings): Json[] | undefined =>
  kind === "yesNo" ? [true, false] : kind === "choice" || kind === "enum" ? of : undefined;

export async function loadOutput(settings: OutputSettings, place: Place, context: SchemaContext): Promise<Output> {
  const given = settings.schema ? await loadSchema(settings.schema, place.at("schema"), context) : undefined;
  const isBare = settings.kind === "schema" && !settings.nullable;
  const { schema, validate } =
    isBare && given ? given : await loadSchema(toJsonObject(wrapped(settings, given?.schema)), place, context);

  function readCandidate(candidate: Json): Reading {
    const value = isBare ? candidate : (asObject(candidate).value ?? null);
    const issues = validate(candidate);
    // With nullable, ajv also reports that the value is not null, which would only mislead.
    const relevant = issues.filter(
      ({ path, message }) => !settings.nullable || path !== "$.value" || !/type null|allowed forms/.test(message),
    );
    const errors =
      issues.length === 0 && value !== null ? furtherIssues(settings, value) : relevant.length > 0 ? relevant : issues;
    return errors.length === 0 ? { valid: true, value } : { valid: false, errors };
  }

  return {
    schema,
    instructions: settings.nullable ? `${EXTRACT} ${NULL_IF_UNSAID}` : EXTRACT,
    choices: choicesOf(settings),
    retries: settings.retries ?? 3,
    retryDelayMs: settings.retryDelay ?? 0,
    read(text) {
      const readings = findJson(text).map(readCandidate);
      const valid = readings.filter((reading) => reading.valid);
      const isAmbiguous = new Set(valid.map(({ value }) => canonical(value))).size > 1;
      const chosen = isAmbiguous ? undefined : (valid[0] ?? readings.at(-1));
      return chosen ?? { valid: false, errors: [{ path: "$", message: isAmbiguous ? ISSUES.several : ISSUES.noJson }] };
    },
  };
}
