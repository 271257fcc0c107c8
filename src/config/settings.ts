import { regex } from "../formats/pattern.js";
import {
  count,
  dictionary,
  flag,
  list,
  names,
  oneOf,
  type Parsed,
  positive,
  refine,
  type Shape,
  ShapeError,
  shorthand,
  struct,
  text,
} from "../formats/shape.js";
import { modeShape } from "../recording/index.js";
import { optionsShape } from "../targets/option-settings.js";
import { pricesShape } from "../targets/prices.js";
import { clientShape } from "../targets/resolve.js";
import { toolShape } from "../tools/sources.js";

export const MODEL_ID = { synonyms: { modelId: "model" } };
export const attachmentFields = { image: list(text), file: list(text) };

export interface WrittenMessage {
  role: "system" | "user" | "assistant";
  text: string;
  files: string[];
}

export const userText = shorthand("text", struct({}, { text, ...attachmentFields }));
const ROLES = ["system", "user", "assistant"] as const;

export function userMessage(
  user: Parsed<typeof userText>,
  beside: { image?: string[]; file?: string[] },
): WrittenMessage {
  const files = [user.image, user.file, beside.image, beside.file].flatMap((paths) => paths ?? []);
  return { role: "user", text: user.text ?? "", files };
}

export const messageShape: Shape<WrittenMessage> = refine(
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

/** Kept as written too, so that watch mode can tell when a tool changed. */
export const toolDefinition = refine(toolShape, (create, written) => ({ create, written }));
export type ToolEntry = Parsed<typeof toolDefinition>;

export const behaviourFields = {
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

/** How judges are asked. A suite can set these too. */
export const judgingFields = { together: flag, instructions: flag };

export const configShape = struct(
  {},
  {
    // A built-in client's name with nothing under it still counts as configured.
    clients: dictionary({ ...clientShape, parse: (client) => clientShape.parse(client ?? {}) }),
    client: text,
    judge: shorthand(
      "model",
      struct({}, { client: text, model: text, options: optionsShape, ...judgingFields }, MODEL_ID),
    ),
    embeddings: text,
    models: dictionary(text),
    prices: pricesShape,
    promptCache: flag,
    ci: struct({}, { mode: modeShape }),
    include: list(text),
    evals: struct({}, { ignoreKeys: list(text) }),
    agents: dictionary(agentShape),
    contexts: dictionary(contextShape),
    tools: dictionary(toolDefinition),
    import: list(text),
    redact: list(regex),
    keywords: text,
    python: list(text),
  },
);
export type ConfigSettings = Parsed<typeof configShape>;
