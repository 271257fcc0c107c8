import type { OptionsWithModel } from "../core/options.js";
import { EFFORTS } from "../core/options.js";
import { jsonObject, list, number, oneOf, positive, type Shape, struct, text } from "../formats/shape.js";

export const optionFields = {
  temperature: number({ min: 0 }),
  topP: number({ min: 0, max: 1 }),
  topK: number({ min: 0, whole: true }),
  maxOutputTokens: positive,
  frequencyPenalty: number(),
  presencePenalty: number(),
  seed: number({ whole: true }),
  stop: list(text),
  reasoningEffort: oneOf(...EFFORTS),
  verbosity: oneOf("low", "medium", "high"),
  toolChoice: text,
  extra: jsonObject,
};

export const optionsShape: Shape<OptionsWithModel> = struct(
  {},
  { ...optionFields, model: text },
  { synonyms: { modelId: "model", stopSequences: "stop" } },
);
