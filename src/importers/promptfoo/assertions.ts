/** One assertion, as llmtest's own checks where those say the same, and otherwise as a call of the bridge. */
import {
  asNumber,
  asObject,
  asText,
  type Json,
  type JsonObject,
  jsonText,
  own,
  stringifyJson,
  unlessEmpty,
} from "../../core/json.js";
import { PLAIN } from "./bridge/plain.js";
import { BRIDGE, codeInFile, mayRead, refuseUnknownContext, snippet, sourceOf, transformOf } from "./code.js";
import { refuseCredentials } from "./connection.js";
import { GRADED, type Grading } from "./graded.js";
import { isFileReference, keysBeyond, listOf, type Source, Unsupported } from "./source.js";
import { forObjects, isWordLimit, itemsIn, schemaIn } from "./values.js";
import { literal, literals } from "./wording.js";

export interface AssertionContext extends Grading {
  /** How promptfoo shapes this provider's output, where that is not the reply's text. */
  form: string | undefined;
  /** The provider's and the test's. */
  transforms: JsonObject[];
}

/** Gives checks that must all pass. `written` is the value before it was rendered. */
type Convert = (assertion: JsonObject, context: AssertionContext) => JsonObject[];

const texts = ({ value }: JsonObject): string[] => listOf(value).map((item) => literal(jsonText(item)));
const text = ({ value, written }: JsonObject, { wording }: AssertionContext): string =>
  typeof written === "string" && !isFileReference(written) ? wording.keep(written) : literal(jsonText(value));

function threshold({ type, threshold: limit }: JsonObject): number {
  if (typeof limit !== "number") throw new Unsupported(`${type} without a threshold`);
  return limit;
}

function trimmedText(check: string): Convert {
  return (assertion, context) => {
    context.source.notes.add("equals and starts-with now ignore white space around the reply.");
    return [{ [check]: text(assertion, context) }];
  };
}

const throughBridge = (settings: JsonObject): JsonObject => ({
  custom: { module: `./${BRIDGE}#check`, with: literals(settings) },
});

const FINISHES: Record<string, string> = {
  stop: "stop",
  length: "length",
  tool_calls: "tool-calls",
  content_filter: "filtered",
};

/** These do not look at the output, so no transform matters to them. */
const FIGURES: Record<string, Convert> = {
  cost: (assertion) => [{ maxCost: threshold(assertion) }],
  latency: (assertion) => [{ maxLatency: threshold(assertion) }],
  "finish-reason"({ value }) {
    const finish = own(FINISHES, asText(value).toLowerCase());
    if (finish === undefined) throw new Unsupported(`the finish reason ${jsonText(value)}`);
    return [{ finish }];
  },
};

const OF_TEXT: Record<string, Convert> = {
  equals: trimmedText("equals"),
  "starts-with": trimmedText("startsWith"),
  contains: (assertion, context) => [{ contains: text(assertion, context) }],
  icontains: (assertion, context) => [{ icontains: text(assertion, context) }],
  "contains-all": (assertion) => [{ containsAll: texts(assertion) }],
  "contains-any": (assertion) => [{ containsAny: texts(assertion) }],
  "icontains-all": (assertion) => texts(assertion).map((icontains) => ({ icontains })),
  "icontains-any": (assertion) => [{ any: texts(assertion).map((icontains) => ({ icontains })) }],
  // The slashes keep a pattern that has its own from being read as /pattern/flags.
  regex: (assertion, context) => [{ regex: `/${text(assertion, context)}/` }],
};

const OF_JSON: Record<string, Convert> = {
  "is-json": ({ value = null }) => [throughBridge({ type: "is-json" }), { schema: literals(value) }],
  "contains-json": ({ value }) => [{ schema: literals(forObjects(asObject(value))) }],
};

const CODE = ["javascript", "python"];
const baseOf = (type: Json | undefined): string => asText(type).replace(/^not-/, "");
const isBridgeType = (type: string): boolean =>
  type === "tool-call-f1" || CODE.includes(type) || Boolean(own(PLAIN, type));

export const isAssertionType = (type: string): boolean =>
  isBridgeType(baseOf(type)) || [FIGURES, OF_JSON, GRADED].some((table) => own<unknown>(table, baseOf(type)));

async function renderedValue(assertion: JsonObject, { source, wording }: AssertionContext): Promise<Json | undefined> {
  const type = baseOf(assertion.type);
  const one = async (item: Json | undefined): Promise<Json> =>
    typeof item === "string" && !isFileReference(item) ? wording.theirs(item) : ((await source.expand(item)) ?? null);
  const value = await (Array.isArray(assertion.value) ? Promise.all(assertion.value.map(one)) : one(assertion.value));
  if (own(OF_JSON, type)) return value ? schemaIn(value) : undefined;
  if (!isBridgeType(type)) return value ?? undefined;
  const takesList = /-(all|any|f1)$/.test(type);
  const given = takesList && typeof value === "string" ? itemsIn(value) : value;
  const items = takesList ? listOf(given) : [given];
  const isText = (item: Json): boolean => item !== "" && typeof item !== "object";
  if (type === "equals" || type === "word-count" ? given === null : items.length === 0 || !items.every(isText))
    throw new Unsupported(`${assertion.type} without a text value`);
  if (type === "word-count" && !isWordLimit(given)) throw new Unsupported("a word-count whose limits are not numbers");
  return takesList ? items : given;
}

function codeOf({ type, value }: JsonObject, { source, wording }: AssertionContext): JsonObject {
  if (isFileReference(value)) return codeInFile(value, source, "get_assert");
  const code = wording.theirs(asText(value));
  if (code.trim() === "" || code.startsWith("package:")) throw new Unsupported(`${type} without code of its own`);
  return baseOf(type) === "python"
    ? { python: code.trim().includes("\n") || /^\s*return\b/.test(code) ? code : code.trim() }
    : snippet(code);
}

const UNDERSTOOD = ["type", "value", "threshold", "provider", "metric", "weight", "config", "assert", "transform"];

function refuseUnknown(assertion: JsonObject, source: Source): void {
  if (!isAssertionType(asText(assertion.type)))
    throw new Unsupported(`the assertion ${assertion.type ?? "without a type"}`);
  source.noteIgnored("assertion setting", keysBeyond(assertion, [...UNDERSTOOD, "rubricPrompt", "contextTransform"]));
}

/** Undefined for an assertion that the bridge cannot grade. */
export async function forBridge(assertion: JsonObject, context: AssertionContext): Promise<JsonObject | undefined> {
  const { source, test } = context;
  refuseUnknown(assertion, source);
  const { type, threshold: limit, config, transform } = assertion;
  if (!isBridgeType(baseOf(type)) || (baseOf(type) === "is-json" && assertion.value)) return undefined;
  if (baseOf(type) === "tool-call-f1" && !["openai", "anthropic"].includes(context.form ?? ""))
    throw new Unsupported("tool-call-f1 of a provider without tools");
  const code = CODE.includes(baseOf(type)) ? refuseUnknownContext(codeOf(assertion, context), source) : undefined;
  const told = code && mayRead(sourceOf(code, source), /\btest\b(?!\()/);
  if (/\{\{[^}]*\benv\b/.test(stringifyJson(config ?? null))) throw new Unsupported("env in an assertion's config");
  refuseCredentials(config, "an assertion's config");
  return {
    type,
    ...(code ?? { value: await renderedValue(assertion, context) }),
    threshold: asNumber(limit),
    config,
    transform: transform ? transformOf(transform, source) : undefined,
    test: told ? unlessEmpty({ description: test.description, metadata: test.metadata }) : undefined,
  };
}

export const bridgeCheck = (settings: JsonObject, { form, transforms, wording }: AssertionContext): JsonObject =>
  throughBridge({
    ...settings,
    form,
    testTransforms: unlessEmpty(transforms),
    blanks: unlessEmpty(keysBeyond(wording.written, Object.keys(wording.vars))),
  });

/** The code of an assertion's transform, if it has just one. */
function onlyTransform({ transform }: JsonObject, { source, transforms }: AssertionContext): string {
  const [only, ...others] = [...transforms, ...(transform ? [transformOf(transform, source)] : [])];
  return others.length > 0 ? "" : asText(only?.javascript);
}

/** The field of a JSON reply that is all which a judged assertion's one transform picks. */
function judgedField(assertion: JsonObject, context: AssertionContext): string | undefined {
  if (!own(GRADED, asText(assertion.type)) || assertion.type === "similar" || context.isScored) return undefined;
  return /^return (?:output|JSON\.parse\(output\))\.((?:\w+\.)*(?!length$)\w+)$/.exec(
    onlyTransform(assertion, context),
  )?.[1];
}

export async function checksOf(assertion: JsonObject, context: AssertionContext): Promise<JsonObject[]> {
  const type = baseOf(assertion.type);
  const isTransformed = Boolean(assertion.transform) || context.transforms.length > 0;
  const isOnlyParsed =
    assertion.type === "is-json" && onlyTransform(assertion, context) === "return JSON.parse(output)";
  const bridged = await forBridge(assertion, context);
  const isOfText = own(OF_TEXT, type) && !isTransformed && !context.form;
  if (bridged && (!isOfText || (type === "equals" && typeof bridged.value === "object")))
    return [bridgeCheck(bridged, context)];
  const hasCalls = context.form !== undefined && context.form !== "json";
  const field = hasCalls ? undefined : judgedField(assertion, context);
  if (!own(FIGURES, type) && !field && ((isTransformed && !isOnlyParsed) || (hasCalls && own(OF_JSON, type))))
    throw new Unsupported(`${assertion.type} of ${isTransformed ? "a transformed output" : "tool calls"}`);
  const convert = [FIGURES, OF_TEXT, OF_JSON, GRADED].flatMap((table) => own<Convert>(table, type) ?? [])[0];
  const value = await renderedValue(assertion, context);
  const checks = convert?.({ ...assertion, value, written: assertion.value, field }, context) ?? [];
  if (field) {
    context.source.notes.add(`A judge sees the whole reply, and is told to judge only its field ${field}.`);
    // It errors where the reply lacks the field.
    const transform = assertion.transform ? transformOf(assertion.transform, context.source) : undefined;
    checks.unshift(bridgeCheck({ type: "javascript", javascript: "return true", transform }, context));
  }
  if (type === assertion.type) return checks;
  const negations = checks.map((check) => (check.not ? asObject(check.not) : { not: check }));
  return negations.length === 1 ? negations : [{ any: negations }];
}
