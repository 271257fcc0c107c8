/** The suite format. These definitions give its types, its reader and its schema for editors. */

import { ANNOTATIONS } from "../checks/annotations.js";
import { CHECK_REFERENCE, CHECKS } from "../checks/kinds.js";
import {
  attachmentFields,
  behaviourFields,
  configShape,
  judgingFields,
  MODEL_ID,
  messageShape,
  toolDefinition,
  userMessage,
  userText,
} from "../config/settings.js";
import { outputShape } from "../conversation/output-settings.js";
import { type JsonObject, toJsonObject } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import { encodingShape } from "../formats/encoding.js";
import {
  dictionary,
  either,
  field,
  flag,
  json,
  list,
  names,
  number,
  type Parsed,
  positive,
  raw,
  refine,
  ShapeError,
  share,
  shorthand,
  struct,
  text,
} from "../formats/shape.js";
import { isMapping } from "../formats/spelled.js";
import { workspaceShape } from "../tools/workspace/settings.js";
import { gateShape } from "./gate.js";

/** Checks are read later, once a case's vars are filled in. */
const expectShape = list(raw(() => CHECK_REFERENCE));

const turnShape = refine(
  shorthand("user", struct({ user: userText }, { ...attachmentFields, expect: expectShape })),
  (turn) => ({ message: userMessage(turn.user, turn), expect: turn.expect }),
);

/** A list of names replaces the agent's tools. A mapping defines or overrides tools, and adds them. */
const toolsShape = refine(list(either(names, dictionary(toolDefinition))), (items, given) => ({
  names:
    Array.isArray(given) || typeof given === "string" ? items.filter((item) => Array.isArray(item)).flat() : undefined,
  defined: items.flatMap((item) => (Array.isArray(item) ? [] : Object.entries(item))),
}));

const caseFields = {
  ...behaviourFields,
  name: text,
  agent: text,
  model: text,
  models: list(text),
  tools: toolsShape,
  workspace: workspaceShape,
  /** `false` takes away a suite's. */
  skill: refine(text, (said) => (/^(false|no|none)$/i.test(said) ? false : said)),
  skills: names,
  output: outputShape,
  prompt: text,
  promptFile: text,
  promptFrom: text,
  ...attachmentFields,
  messages: list(messageShape),
  turns: list(turnShape),
  simulatedUser: shorthand(
    "goal",
    struct(
      {},
      {
        goal: text,
        persona: text,
        facts: refine(raw(), (facts) => json.parse(facts)),
        maxTurns: positive,
        model: text,
      },
    ),
  ),
  vars: dictionary(raw()),
  expect: expectShape,
  /** Replies that the checks must fail. One that is no text stands for its JSON. */
  rejects: list(raw()),
  samples: number({ min: 1, max: LIMITS.samples, whole: true }),
  passRate: share,
  minScore: refine(share, (least) => {
    if (least === 0) throw new ShapeError("minScore: 0 is met by any reply, so no check could fail. Raise it.");
    return least;
  }),
  knownFailure: refine(text, (reason) => {
    if (/^(false|no)$/i.test(reason)) return false;
    if (/^(true|yes|\s*)$/i.test(reason)) throw new ShapeError("Say why it fails: knownFailure: <reason>.");
    return reason;
  }),
  tags: names,
  /** True, or the reason. */
  skip: refine(text, (said) => (/^(false|no)$/i.test(said) ? false : /^(true|yes)$/i.test(said) ? true : said)),
  only: flag,
};

export const caseShape = struct({}, caseFields, MODEL_ID);
export type CaseSettings = Parsed<typeof caseShape>;

const { agent, instructions, prompt, promptFile, promptFrom, model, options, tools, use, skill, skills } = caseFields;
/** What a variant may override. */
const variantFields = {
  agent,
  instructions,
  prompt,
  promptFile,
  promptFrom,
  model,
  options,
  tools,
  use,
  skill,
  skills,
};
export type VariantKey = keyof typeof variantFields;
export const VARIANT_KEYS = Object.keys(variantFields).filter((key): key is VariantKey => key in variantFields);
export const variantShape = struct({}, { ...variantFields, compareOnly: flag }, MODEL_ID);

/** Left as parsed, which knows the order of the names. */
const variantsShape = refine(
  dictionary(raw(() => ({ anyOf: [{ type: "null" }, variantShape.schema()] }))),
  (parsed, given) => (isMapping(given) ? given : parsed),
);

/** It is `encoding` or `sheet` that tells this from a case, whose `file` is an attachment. */
export const tableShape = struct({ file: text }, { encoding: encodingShape, sheet: text });

const casesShape = list(raw(() => ({ anyOf: [{ type: "string" }, tableShape.schema(), caseShape.schema()] })));
const suiteFields = {
  ...caseFields,
  cases: casesShape,
  variants: variantsShape,
  encoding: encodingShape,
  judge: struct({}, judgingFields),
  gate: gateShape,
};

const lowerKeys = (fields: object): Set<string> =>
  new Set(Object.keys({ ...fields, ...MODEL_ID.synonyms }).map((key) => key.toLowerCase()));
export const CASE_KEYS = lowerKeys(caseFields);
export const SUITE_KEYS = lowerKeys(suiteFields);

export const suiteShape = refine(struct({}, suiteFields, MODEL_ID), (suite, given) => {
  // An empty `cases:` must not turn the suite into one case.
  return field(given, "cases") === null ? { ...suite, cases: [] } : suite;
});

export function formatSchema(format: "config" | "suite"): JsonObject {
  const properties = Object.fromEntries(Object.entries(CHECKS).map(([name, kind]) => [name, kind.schema()]));
  const innerCheck = { type: "object", properties, additionalProperties: false, minProperties: 1 };
  const beside = Object.fromEntries(Object.entries(ANNOTATIONS).map(([name, shape]) => [name, shape.schema()]));
  const check = {
    ...innerCheck,
    properties: { ...properties, ...beside },
    not: { propertyNames: { enum: Object.keys(beside) } },
  };
  return toJsonObject({
    $schema: "http://json-schema.org/draft-07/schema#",
    title: `llmtest ${format}`,
    ...(format === "config" ? configShape.schema() : { ...suiteShape.schema(), definitions: { check, innerCheck } }),
  });
}

/** A layer has at most one of these. */
export const PROMPT_KEYS = ["prompt", "promptFile", "promptFrom"] as const;
export const ASKING_KEYS = [...PROMPT_KEYS, "messages", "turns"] as const;
