import type { Reply, Usage } from "./model.js";
import { FINISHES } from "./model.js";
import { count, flag, json, list, mismatch, number, oneOf, type Shape, struct, text } from "./shape.js";

/** One line of text to a line of the file, so that git shows the sentence that changed. */
export const toLines = (value: string): string | string[] => (value.includes("\n") ? value.split("\n") : value);

export const lines: Shape<string> = {
  parse(value) {
    if (typeof value === "string") return value;
    if (Array.isArray(value) && value.every((line) => typeof line === "string")) return value.join("\n");
    throw mismatch("text or a list of lines", value);
  },
  schema: () => ({ type: ["string", "array"] }),
};

export const usageShape: Shape<Usage> = struct(
  {},
  { inputTokens: count, outputTokens: count, cacheReadTokens: count, cacheWriteTokens: count },
  { ignoreUnknown: true },
);

/** A reply as snapshots store it. */
export const replyShape: Shape<Reply> = struct(
  { text: lines, finish: oneOf(...FINISHES) },
  {
    reasoning: lines,
    toolCalls: list(struct({ id: text, name: text, arguments: json }, {})),
    hostedCalls: list(struct({ tool: text, name: text, arguments: json, result: json }, { error: text })),
    citations: list(struct({ source: text }, { title: text })),
    usage: usageShape,
    costUsd: number({ min: 0 }),
    latencyMs: number({ min: 0 }),
    masked: flag,
    state: struct({ client: text, data: json }, {}),
  },
);

/** The sum of a figure over items. It is unknown if there are none, or if any one of them is. */
export function sumOf<T>(items: T[], figureOf: (item: T) => number | null | undefined): number | null {
  let sum: number | null = items.length === 0 ? null : 0;
  for (const item of items) sum = plus(sum, figureOf(item));
  return sum;
}

export const plus = (a: number | null, b: number | null | undefined): number | null =>
  a === null || b === null || b === undefined ? null : a + b;
