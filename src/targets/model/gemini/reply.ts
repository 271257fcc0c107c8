import { asList, asNumber, asObject, asObjects, asText, type JsonObject, unlessEmpty } from "../../../core/json.js";
import type { Finish, HostedCall } from "../../../core/model.js";
import type { Usage } from "../../../core/usage.js";
import { knownFinish } from "../../failures.js";
import { type Assembler, distinctCitations, readArguments, sumCounts, unreadable, type WireReply } from "../adapter.js";

const FILTERS = [
  ...["safety", "recitation", "language", "blocklist", "prohibited_content", "spii", "model_armor"],
  ...["image_safety", "image_prohibited_content", "image_recitation"],
];
const FINISHES: Record<string, Finish> = {
  stop: "stop",
  max_tokens: "length",
  ...Object.fromEntries(FILTERS.map((reason) => [reason, "filtered"])),
};

/** Joins the pieces that a stream cuts a text into, so that streamed and whole replies are stored alike. */
function joinTexts(parts: JsonObject[]): JsonObject[] {
  const joined: JsonObject[] = [];
  for (const part of parts) {
    const last = joined.at(-1);
    if (part.text === "" && !part.thoughtSignature) continue;
    const isSameText = typeof part.text === "string" && typeof last?.text === "string" && last.thought === part.thought;
    if (isSameText && !(last.thoughtSignature && part.thoughtSignature)) {
      joined[joined.length - 1] = { ...last, ...part, text: asText(last.text) + part.text };
    } else joined.push(part);
  }
  return joined;
}

function hostedCalls(candidate: JsonObject, parts: JsonObject[]): HostedCall[] {
  const calls: HostedCall[] = [];
  const add = (tool: string, details: Pick<HostedCall, "arguments" | "result" | "error">): void => {
    calls.push({ tool, name: tool, ...details });
  };
  const results = parts.filter((part) => part.codeExecutionResult).map((part) => asObject(part.codeExecutionResult));
  for (const [index, part] of parts.filter(({ executableCode }) => executableCode).entries()) {
    const { outcome = "OUTCOME_OK", output = null } = results[index] ?? {};
    const error = outcome === "OUTCOME_OK" ? undefined : asText(outcome);
    add("code_execution", { arguments: { code: asObject(part.executableCode).code }, result: output, error });
  }
  const grounding = asObject(candidate.groundingMetadata);
  const chunks = asObjects(grounding.groundingChunks);
  const queries = unlessEmpty(asList(grounding.webSearchQueries));
  if (queries) add("web_search", { arguments: { queries }, result: asObjects(chunks.map(({ web }) => web ?? null)) });
  const retrieved = unlessEmpty(asObjects(chunks.map(({ retrievedContext }) => retrievedContext ?? null)));
  if (retrieved) add("file_search", { arguments: {}, result: retrieved });
  for (const page of asObjects(asObject(candidate.urlContextMetadata).urlMetadata)) {
    add("web_fetch", { arguments: { url: page.retrievedUrl }, result: page.urlRetrievalStatus ?? null });
  }
  return calls;
}

function usageOf(body: JsonObject): Usage {
  const usage = asObject(body.usageMetadata);
  const queries = asList(asObject(asObjects(body.candidates)[0]?.groundingMetadata).webSearchQueries).length;
  const inputTokens = sumCounts(usage.promptTokenCount, usage.toolUsePromptTokenCount);
  return {
    inputTokens,
    outputTokens: sumCounts(usage.candidatesTokenCount, usage.thoughtsTokenCount) ?? (inputTokens && 0),
    cacheReadTokens: asNumber(usage.cachedContentTokenCount),
    // Before Gemini 3, a prompt is billed once however often it searches.
    searches: (/gemini-[12]\./.test(asText(body.modelVersion)) ? Math.min(1, queries) : queries) || undefined,
  };
}

export function fromGeminiBody(body: JsonObject): WireReply {
  const [candidate = {}] = asObjects(body.candidates);
  const isBlocked = Boolean(asObject(body.promptFeedback).blockReason);
  if (!isBlocked && !candidate.content && !candidate.finishReason) throw unreadable(body);
  const parts = joinTexts(asObjects(asObject(candidate.content).parts));
  const textOf = (isThought: boolean): string =>
    parts.map((part) => (Boolean(part.thought) === isThought ? asText(part.text) : "")).join("");
  const calls = parts.filter((part) => part.functionCall).map((part) => asObject(part.functionCall));
  const sources = asObjects(asObject(candidate.groundingMetadata).groundingChunks).map((chunk) =>
    asObject(chunk.web ?? chunk.retrievedContext),
  );
  const needsState = parts.some(
    (part) =>
      part.thoughtSignature ||
      part.executableCode ||
      part.toolCall ||
      part.toolResponse ||
      asObject(part.functionCall).id,
  );
  const counts = usageOf(body);
  return {
    text: textOf(false),
    reasoning: textOf(true),
    toolCalls: calls.map((call) => ({
      id: asText(call.id),
      name: asText(call.name),
      arguments: readArguments(call.args),
    })),
    hostedCalls: hostedCalls(candidate, parts),
    citations: distinctCitations(
      sources.map(({ uri, title }) => ({ source: asText(uri ?? title), title: asText(title) })),
    ),
    finish: isBlocked ? "filtered" : knownFinish(FINISHES, asText(candidate.finishReason), counts),
    usage: counts,
    state: needsState ? parts : undefined,
  };
}

export function geminiAssembler(): Assembler {
  let whole: JsonObject = {};
  let candidate: JsonObject = {};
  const parts: JsonObject[] = [];
  return {
    add(chunk) {
      const [next = {}] = asObjects(chunk.candidates);
      const added = asObjects(asObject(next.content).parts);
      parts.push(...added);
      whole = { ...whole, ...chunk };
      const groundingMetadata = { ...asObject(candidate.groundingMetadata), ...asObject(next.groundingMetadata) };
      candidate = { ...candidate, ...next, groundingMetadata };
      return added.map((part) => (part.thought ? "" : asText(part.text))).join("");
    },
    usage: () => usageOf(whole),
    body: () =>
      candidate.finishReason || asObject(whole.promptFeedback).blockReason
        ? { ...whole, candidates: [{ ...candidate, content: { parts: joinTexts(parts) } }] }
        : undefined,
  };
}
