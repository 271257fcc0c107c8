import {
  asNumber,
  asObject,
  asText,
  isJsonObject,
  type Json,
  type JsonObject,
  jsonText,
  own,
} from "../../core/json.js";
import { toLiquid } from "./nunjucks.js";
import type { Scripts } from "./scripts.js";
import { listOf, type Source, Unsupported } from "./source.js";

export interface AssertionContext {
  source: Source;
  scripts: Scripts;
  /** The model that a `provider` setting names, or the one to write where there is none. */
  graderOf(provider: Json | undefined): string | undefined;
}

/** Gives checks that must all pass. */
type Convert = (assertion: JsonObject, context: AssertionContext) => JsonObject[];

function text({ type, value }: JsonObject): string {
  if (value === undefined || value === null || value === "" || typeof value === "object")
    throw new Unsupported(`${type} without a text value`);
  return toLiquid(jsonText(value));
}

function texts({ type, value }: JsonObject): string[] {
  if (typeof value === "string" && value.includes("{{"))
    throw new Unsupported(`${type} with a list that comes from a template`);
  const items = typeof value === "string" ? value.split(",").map((item) => item.trim()) : listOf(value);
  return (items.length > 0 ? items : [null]).map((item) => text({ type, value: item }));
}

function threshold({ type, threshold: limit }: JsonObject): number {
  if (typeof limit !== "number") throw new Unsupported(`${type} without a threshold`);
  return limit;
}

function trimmedText(check: string): Convert {
  return (assertion, { source }) => {
    source.notes.add("equals and starts-with now ignore white space around the reply.");
    return [{ [check]: text(assertion) }];
  };
}

function judged(criterion: string, assertion: JsonObject, context: AssertionContext, reference?: string): JsonObject[] {
  const model = context.graderOf(assertion.provider);
  const plain = { criterion, ...(reference && { reference }), ...(model && { model }) };
  // promptfoo wants the pass and the score; here a threshold alone would let the score decide.
  return [
    { judge: plain },
    ...(assertion.threshold === undefined ? [] : [{ judge: { ...plain, threshold: threshold(assertion) } }]),
  ];
}

const FACTUAL =
  "Is the reply factually consistent with the reference? It may say more or less, but must not disagree with it.";

const ASSERTIONS: Record<string, Convert> = {
  equals(assertion, context) {
    if (typeof assertion.value !== "object") return trimmedText("equals")(assertion, context);
    return [context.scripts.check("isJson"), { schema: { const: assertion.value } }];
  },
  "starts-with": trimmedText("startsWith"),
  contains: (assertion) => [{ contains: text(assertion) }],
  icontains: (assertion) => [{ icontains: text(assertion) }],
  "contains-all": (assertion) => [{ containsAll: texts(assertion) }],
  "contains-any": (assertion) => [{ containsAny: texts(assertion) }],
  "icontains-all": (assertion) => texts(assertion).map((icontains) => ({ icontains })),
  "icontains-any": (assertion) => [{ any: texts(assertion).map((icontains) => ({ icontains })) }],
  // The slashes keep a pattern that has its own from being read as /pattern/flags.
  regex: (assertion) => [{ regex: `/${text(assertion)}/` }],
  "is-json": ({ value }, { scripts }) => [scripts.check("isJson"), ...(isJsonObject(value) ? [{ schema: value }] : [])],
  "contains-json": ({ value }) => [isJsonObject(value) ? { schema: value } : { json: true }],
  cost: (assertion) => [{ maxCost: threshold(assertion) }],
  latency: (assertion) => [{ maxLatency: threshold(assertion) }],
  similar({ type, value, provider, threshold: limit }, context) {
    const model = provider ? context.graderOf(provider) : "openai:text-embedding-3-large";
    const checks = listOf(value).map((each) => ({
      similar: { to: text({ type, value: each }), threshold: asNumber(limit) ?? 0.75, model },
    }));
    return checks.length === 1 ? checks : [{ any: checks }];
  },
  "llm-rubric": (assertion, context) => judged(text(assertion), assertion, context),
  factuality: (assertion, context) => judged(FACTUAL, assertion, context, text(assertion)),
  "model-graded-factuality": (assertion, context) => judged(FACTUAL, assertion, context, text(assertion)),
  javascript: (assertion, { scripts }) => [scripts.add(assertion)],
};

export const isAssertionType = (type: string): boolean => own(ASSERTIONS, type.replace(/^not-/, "")) !== undefined;

const UNDERSTOOD = ["type", "value", "threshold", "provider", "metric", "weight", "config", "assert"];

export async function convertAssertion(written: Json, context: AssertionContext): Promise<JsonObject[]> {
  const assertion = asObject(await context.source.expand(written));
  const stray = Object.keys(assertion).find((key) => !UNDERSTOOD.includes(key));
  if (stray) throw new Unsupported(`the assertion setting ${stray}`);
  if (assertion.weight === 0)
    context.source.notes.add("An assertion with weight 0 could not fail in promptfoo; here it can.");
  const type = asText(assertion.type);
  if (type === "assert-set" && assertion.threshold === undefined) {
    return (await Promise.all(listOf(assertion.assert).map((each) => convertAssertion(each, context)))).flat();
  }
  const convert = own(ASSERTIONS, type.replace(/^not-/, ""));
  if (convert === undefined) throw new Unsupported(`the assertion ${type || "without a type"}`);
  const value = type.endsWith("javascript") ? assertion.value : await context.source.expand(assertion.value);
  const checks = convert({ ...assertion, value }, context);
  if (!type.startsWith("not-")) return checks;
  const negations = checks.map((check) => ({ not: check }));
  return negations.length === 1 ? negations : [{ any: negations }];
}
