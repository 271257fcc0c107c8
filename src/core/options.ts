import type { JsonObject } from "./json.js";
import { asObject, mergeDeep } from "./json.js";

export const EFFORTS = ["none", "minimal", "low", "medium", "high", "xhigh", "max"] as const;
export type Effort = (typeof EFFORTS)[number];

export type Options = {
  temperature?: number;
  topP?: number;
  topK?: number;
  maxOutputTokens?: number;
  frequencyPenalty?: number;
  presencePenalty?: number;
  seed?: number;
  stop?: string[];
  reasoningEffort?: Effort;
  verbosity?: "low" | "medium" | "high";
  /** `auto`, `none`, `required`, or a tool's name. */
  toolChoice?: string;
  /** Vendor fields, merged into the request's body. */
  extra?: JsonObject;
};
export type OptionsWithModel = Options & { model?: string };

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
