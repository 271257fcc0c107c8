import { asObject, mergeDeep } from "./json.js";
import { jsonObject, list, number, oneOf, type Parsed, positive, type Shape, struct, text } from "./shape.js";

export const EFFORTS = ["none", "minimal", "low", "medium", "high", "xhigh", "max"] as const;
export type Effort = (typeof EFFORTS)[number];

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
  /** `auto`, `none`, `required`, or a tool's name. */
  toolChoice: text,
  /** Vendor fields, merged into the request's body. */
  extra: jsonObject,
};

export type Options = { [K in keyof typeof optionFields]?: Parsed<(typeof optionFields)[K]> };
export type OptionsWithModel = Options & { model?: string };

export const optionsShape: Shape<OptionsWithModel> = struct(
  {},
  { ...optionFields, model: text },
  { synonyms: { modelId: "model", stopSequences: "stop" } },
);

/** Later layers win; their `extra` fields merge. */
export function mergeOptions(...layers: (OptionsWithModel | undefined)[]): Options {
  let merged: Options = {};
  for (const layer of layers) {
    if (layer === undefined) continue;
    const { model: _model, ...options } = layer;
    merged = {
      ...merged,
      ...options,
      extra: options.extra ? mergeDeep(asObject(merged.extra), options.extra) : merged.extra,
    };
  }
  return merged;
}

export const forcedToolName = (choice: string | undefined): string | undefined =>
  choice === "auto" || choice === "none" || choice === "required" ? undefined : choice;
