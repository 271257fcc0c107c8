/** Assertions that a model grades. The criteria are the user's; the words in which the judge is asked are llmtest's. */
import { asNumber, asObject, asText, type Json, type JsonObject, jsonText } from "../../core/json.js";
import { isFileReference, listOf, type Source, Unsupported } from "./source.js";
import { literal, type Wording } from "./wording.js";

export interface Grading {
  source: Source;
  test: JsonObject;
  wording: Wording;
  /** Whether only the assertion's score counts, as under a threshold. */
  isScored: boolean;
  /** The model that a `provider` setting names, or the one to write where there is none. */
  graderOf(provider: Json | undefined): string | undefined;
}

type Convert = (assertion: JsonObject, context: Grading) => JsonObject[];

function text({ type, value, written }: JsonObject, { wording }: Grading): string {
  if (value === undefined || value === "") throw new Unsupported(`${type} without a text value`);
  return typeof written === "string" && !isFileReference(written) ? wording.keep(written) : literal(jsonText(value));
}

/** `provider` may name one model for text and another for embeddings. */
function providerFor(use: "text" | "embedding", assertion: JsonObject, { test }: Grading): Json | undefined {
  const given = assertion.provider ?? asObject(test.options).provider;
  const byUse = asObject(given);
  if (byUse.text || byUse.embedding) return byUse[use];
  const isForEmbeddings = /embed/.test(asText(byUse.id ?? given));
  return assertion.provider || isForEmbeddings === (use === "embedding") ? given : undefined;
}

function judge(settings: JsonObject, assertion: JsonObject, context: Grading): JsonObject {
  const setting = ["rubricPrompt", "contextTransform", "factuality"].find(
    (key) =>
      assertion[key] ??
      (key !== "factuality" || settings.criterion === FACTUAL ? asObject(context.test.options)[key] : undefined),
  );
  if (setting) throw new Unsupported(`the grader setting ${setting}`);
  const model = context.graderOf(providerFor("text", assertion, context));
  context.source.notes.add("Judges are asked in llmtest's own words, so their verdicts and scores may differ.");
  const only =
    assertion.field && `The reply is JSON. Judge only its field "${assertion.field}", and ignore the rest.\n`;
  return { judge: { ...settings, criterion: asText(only) + asText(settings.criterion), model } };
}

const FACTUAL =
  "Is the reply factually consistent with the reference? It may say more or less, but must not disagree with it.";
const FAITHFUL = "Does the reference support the reply's claims? The score is the share of them that it supports.";
const RELEVANT = "Does the reply address what the user asked?";

const factual: Convert = (assertion, context) => [
  judge({ criterion: FACTUAL, reference: text(assertion, context) }, assertion, context),
];

/** Without a threshold promptfoo passes any score, and a check that cannot fail is no use. */
function byScore(settings: JsonObject, assertion: JsonObject, context: Grading): JsonObject[] {
  const threshold = asNumber(assertion.threshold);
  if (!threshold)
    context.source.notes.add(`${assertion.type} with no threshold could not fail in promptfoo; here it can.`);
  return [judge({ ...settings, threshold: threshold || undefined }, assertion, context)];
}

export const GRADED: Record<string, Convert> = {
  "llm-rubric"(assertion, context) {
    const criterion = text(assertion, context);
    const threshold = asNumber(assertion.threshold);
    // promptfoo wants the pass and the score; here a threshold alone would let the score decide.
    const limits = !threshold ? [undefined] : context.isScored ? [threshold] : [undefined, threshold];
    return limits.map((limit) => judge({ criterion, threshold: limit }, assertion, context));
  },
  "model-graded-closedqa": (assertion, context) => [judge({ criterion: text(assertion, context) }, assertion, context)],
  factuality: factual,
  "model-graded-factuality": factual,
  "g-eval"(assertion, context) {
    const criteria = listOf(assertion.value).map(jsonText);
    if (criteria.length === 0) throw new Unsupported("g-eval without a criterion");
    const mean = "Score each of these from 0 to 1. The score is their mean.";
    const criterion = literal(criteria.length === 1 ? criteria.join("") : [mean, ...criteria].join("\n- "));
    return [judge({ criterion, threshold: asNumber(assertion.threshold) ?? 0.7 }, assertion, context)];
  },
  "answer-relevance": (assertion, context) =>
    byScore({ criterion: RELEVANT }, { ...assertion, threshold: assertion.threshold ?? 0.5 }, context),
  "context-faithfulness"(assertion, context) {
    const passages = listOf(context.wording.vars.context).map(jsonText).join("\n\n");
    if (!passages) throw new Unsupported("context-faithfulness without a var named context");
    return byScore({ criterion: FAITHFUL, reference: literal(passages) }, assertion, context);
  },
  similar(assertion, context) {
    const provider = providerFor("embedding", assertion, context);
    const model = provider ? context.graderOf(provider) : "openai:text-embedding-3-large";
    const threshold = asNumber(assertion.threshold) ?? 0.75;
    const checks = listOf(assertion.value).map((each) => ({
      similar: { to: literal(jsonText(each)), threshold, model },
    }));
    if (checks.length === 0) throw new Unsupported("similar without a text value");
    if (checks.length > 1 && context.isScored) throw new Unsupported("similar to a list, under a threshold");
    return checks.length === 1 ? checks : [{ any: checks }];
  },
};
