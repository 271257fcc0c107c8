/** The config and suite formats. These definitions give the types, the readers and the schemas for editors. */
import { outputShape } from "../agent/output-settings.js";
import { CHECK_REFERENCE, CHECKS } from "../checks/kinds.js";
import { encodingShape } from "../core/encoding.js";
import { regex } from "../core/guard.js";
import { type JsonObject, toJsonObject } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import { optionsShape } from "../core/options.js";
import {
  count,
  dictionary,
  either,
  field,
  flag,
  list,
  names,
  number,
  oneOf,
  type Parsed,
  positive,
  raw,
  refine,
  type Shape,
  ShapeError,
  share,
  shorthand,
  struct,
  text,
} from "../core/shape.js";
import { clientShape } from "../providers/client-settings.js";
import { pricesShape } from "../providers/prices.js";
import { modeShape } from "../snapshots/mode.js";
import { toolShape } from "../tools/sources.js";

const MODEL_ID = { synonyms: { modelId: "model" } };
const attachmentFields = { image: list(text), file: list(text) };

export interface WrittenMessage {
  role: "system" | "user" | "assistant";
  text: string;
  files: string[];
}

const userText = shorthand("text", struct({}, { text, ...attachmentFields }));
const ROLES = ["system", "user", "assistant"] as const;

function userMessage(user: Parsed<typeof userText>, beside: { image?: string[]; file?: string[] }): WrittenMessage {
  const files = [user.image, user.file, beside.image, beside.file].flatMap((paths) => paths ?? []);
  return { role: "user", text: user.text ?? "", files };
}

const messageShape: Shape<WrittenMessage> = refine(
  struct(
    {},
    { system: text, user: userText, assistant: text, role: oneOf(...ROLES), content: text, ...attachmentFields },
  ),
  (message) => {
    const [role, ...others] = [
      ...ROLES.filter((each) => message[each] !== undefined),
      ...(message.role ? [message.role] : []),
    ];
    if (role === undefined || others.length > 0) {
      throw new ShapeError(
        "A message needs exactly one of system, user and assistant.",
        'Start each message with "- ".',
      );
    }
    if (role === "user") return userMessage(message.user ?? { text: message.content }, message);
    if (message.image || message.file)
      throw new ShapeError("Only a user's message can carry a file.", "Move it to one.");
    return { role, text: message[role] ?? message.content ?? "", files: [] };
  },
);

/** Checks are read later, once a case's vars are filled in. */
const expectShape = list(raw(() => CHECK_REFERENCE));

const turnShape = refine(
  shorthand("user", struct({ user: userText }, { ...attachmentFields, expect: expectShape })),
  (turn) => ({ message: userMessage(turn.user, turn), expect: turn.expect }),
);

/** Kept as written too, so that watch mode can tell when a tool changed. */
const toolDefinition = refine(toolShape, (create, written) => ({ create, written }));
export type ToolEntry = Parsed<typeof toolDefinition>;

/** A list of names replaces the agent's tools. A mapping defines or overrides tools, and adds them. */
const toolsShape = refine(list(either(names, dictionary(toolDefinition))), (items, given) => ({
  names:
    Array.isArray(given) || typeof given === "string" ? items.filter((item) => Array.isArray(item)).flat() : undefined,
  defined: items.flatMap((item) => (Array.isArray(item) ? [] : Object.entries(item))),
}));

const behaviourFields = {
  description: text,
  instructions: text,
  client: text,
  options: optionsShape,
  use: names,
  maxSteps: positive,
  maxHistoryTurns: count,
};

/** Of a list of models, the first counts. */
const modelAsWritten: Shape<string | string[]> = refine(list(text), (models, given) =>
  Array.isArray(given) ? models : (models[0] ?? ""),
);

export const agentFields = { ...behaviourFields, model: modelAsWritten, tools: names, disallowedTools: names };
export const agentShape = struct({}, agentFields, MODEL_ID);
export type AgentSettings = Parsed<typeof agentShape>;

export const contextFields = {
  description: text,
  instructions: text,
  messages: list(messageShape),
  tools: names,
  module: text,
};
export const contextShape = struct({}, contextFields);
export type ContextSettings = Parsed<typeof contextShape>;

const caseFields = {
  ...behaviourFields,
  name: text,
  agent: text,
  model: text,
  models: list(text),
  tools: toolsShape,
  output: outputShape,
  prompt: text,
  promptFile: text,
  ...attachmentFields,
  messages: list(messageShape),
  turns: list(turnShape),
  vars: dictionary(raw()),
  expect: expectShape,
  samples: number({ min: 1, max: LIMITS.samples, whole: true }),
  passRate: share,
  tags: names,
  /** True, or the reason. */
  skip: refine(text, (said) => (/^(false|no)$/i.test(said) ? false : /^(true|yes)$/i.test(said) ? true : said)),
  only: flag,
};

export const caseShape = struct({}, caseFields, MODEL_ID);
export type CaseSettings = Parsed<typeof caseShape>;

/** It is `encoding` that tells this from a case, whose `file` is an attachment. */
export const tableShape = struct({ file: text, encoding: encodingShape }, {});

const casesShape = list(raw(() => ({ anyOf: [{ type: "string" }, tableShape.schema(), caseShape.schema()] })));
const suiteFields = { ...caseFields, cases: casesShape, encoding: encodingShape };

const lowerKeys = (fields: object): Set<string> =>
  new Set(Object.keys({ ...fields, ...MODEL_ID.synonyms }).map((key) => key.toLowerCase()));
export const CASE_KEYS = lowerKeys(caseFields);
export const SUITE_KEYS = lowerKeys(suiteFields);

export const suiteShape = refine(struct({}, suiteFields, MODEL_ID), (suite, given) => {
  // An empty `cases:` must not turn the suite into one case.
  return field(given, "cases") === null ? { ...suite, cases: [] } : suite;
});

export const configShape = struct(
  {},
  {
    // A built-in client's name with nothing under it still counts as configured.
    clients: dictionary({ ...clientShape, parse: (client) => clientShape.parse(client ?? {}) }),
    client: text,
    judge: shorthand("model", struct({}, { client: text, model: text, options: optionsShape }, MODEL_ID)),
    embeddings: text,
    models: dictionary(text),
    prices: pricesShape,
    ci: struct({}, { mode: modeShape }),
    include: list(text),
    agents: dictionary(agentShape),
    contexts: dictionary(contextShape),
    tools: dictionary(toolDefinition),
    import: list(text),
    redact: list(regex),
    keywords: text,
  },
);
export type ConfigSettings = Parsed<typeof configShape>;

export function formatSchema(format: "config" | "suite"): JsonObject {
  const properties = Object.fromEntries(Object.entries(CHECKS).map(([name, kind]) => [name, kind.schema()]));
  const check = { type: "object", properties, additionalProperties: false, minProperties: 1 };
  return toJsonObject({
    $schema: "http://json-schema.org/draft-07/schema#",
    title: `llmtest ${format}`,
    ...(format === "config" ? configShape.schema() : { ...suiteShape.schema(), definitions: { check } }),
  });
}
