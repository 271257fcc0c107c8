import { type JsonObject, toJsonObject } from "../core/json.js";

import type { Reply } from "../core/model.js";
import { FINISHES } from "../core/model.js";
import type { Usage } from "../core/usage.js";
import { count, flag, json, list, mismatch, number, oneOf, refine, type Shape, struct, text } from "./shape.js";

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
  {
    inputTokens: count,
    outputTokens: count,
    cacheReadTokens: count,
    cacheWriteTokens: count,
    longCacheWriteTokens: count,
    searches: count,
  },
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
    chunks: list(
      refine(struct({ file: text, text: lines }, { score: number() }), (chunk) => ({
        ...chunk,
        score: chunk.score ?? null,
      })),
    ),
    usage: usageShape,
    costUsd: number({ min: 0 }),
    latencyMs: number({ min: 0 }),
    masked: flag,
    state: struct({ client: text, data: json }, {}),
  },
);

/** The other way round. Members are named one by one, since their order is the file's. */
export function storedReply(reply: Reply): JsonObject {
  const { toolCalls, hostedCalls, citations, finish, usage, costUsd, latencyMs, masked, state } = reply;
  const chunks = reply.chunks?.map(({ file, text: passage, score }) => ({
    file,
    text: toLines(passage),
    score: score ?? undefined,
  }));
  const said = { text: toLines(reply.text), reasoning: reply.reasoning && toLines(reply.reasoning) };
  return toJsonObject({
    ...said,
    toolCalls,
    hostedCalls,
    citations,
    chunks,
    finish,
    usage,
    costUsd,
    latencyMs,
    masked,
    state,
  });
}
