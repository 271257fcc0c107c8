/** Reads an application's response: JSON, plain text, or a stream of events. */
import { createParser } from "eventsource-parser";
import { asObject, asText, type Json, jsonText, parseIfJson } from "../../core/json.js";
import type { Request } from "../../core/model.js";
import { quote } from "../../core/text.js";
import type { WireReply } from "../adapter.js";
import { failureOf } from "../failures.js";
import { shapeOf, valueAt } from "./paths.js";
import { hasRunAlready, reportedCall, reportedChunk, unusable } from "./reported.js";
import type { Application, ReplyPath } from "./settings.js";

/** Each event's data, or undefined for a response that is no stream. */
function eventsOf(text: string, contentType: string): string[] | undefined {
  if (/ndjson|jsonl/.test(contentType)) return text.split("\n").filter((line) => line.trim() !== "");
  if (!contentType.includes("event-stream") && !/^(data|event):.*\r?\n(.+\r?\n)*\r?\n/.test(text)) return undefined;
  const events: string[] = [];
  const parser = createParser({
    onEvent({ event, data }) {
      // What came before it would otherwise be stored as a whole answer.
      if (event === "error" || asObject(parseIfJson(data)).error) throw failureOf(200, {}, data);
      if (
        data.trim() !== "[DONE]" &&
        (data === "" || !/^(ping|done|end|close)$/.test(event ?? "") || parseIfJson(data))
      )
        events.push(data);
    },
  });
  parser.feed(`${text}\n\n`);
  return events;
}

/** What a path finds in a response, or in each event that has it. */
function foundAt({ path, isOptional }: ReplyPath, parts: string[], takesNull: boolean): Json[] {
  const values = parts.map(parseIfJson);
  const found = values.map((value) => (value === undefined ? undefined : valueAt(value, path)));
  const kept = found.filter((value) => value !== undefined).filter((value) => value !== null);
  if (kept.length > 0 || isOptional || (takesNull && found.includes(null))) return kept;
  const shapes = new Set(
    values.map((value, index) => (value === undefined ? `not JSON: ${quote(parts[index], 80)}` : shapeOf(value))),
  );
  throw unusable(
    `The path ${path} finds nothing in the reply, which is ${[...shapes].slice(0, 4).join(", then ") || "empty"}.`,
  );
}

export function readReply({ reply }: Application, text: string, contentType: string, request: Request): WireReply {
  const parts = eventsOf(text, contentType) ?? [text];
  const listAt = (path: ReplyPath | undefined): Json[] | undefined =>
    path && foundAt(path, parts, true).flatMap((value) => (Array.isArray(value) ? value : [value]));
  const calls = listAt(reply.toolCalls) ?? [];
  // llmtest runs a call only if it has no result yet, and is to a tool that the case gave.
  const isAsked = (call: Json): boolean =>
    !hasRunAlready(asObject(call)) && (request.tools?.some(({ name }) => name === reportedCall(call).name) ?? false);
  const asked = calls.filter(isAsked).map((call) => ({ ...reportedCall(call), id: asText(asObject(call).id) }));
  return {
    text: reply.text
      ? foundAt(reply.text, parts, asked.length > 0)
          .map(jsonText)
          .join("")
      : parts.join(""),
    finish: "stop",
    toolCalls: asked.map(({ id, name, arguments: args }) => ({ id, name, arguments: args })),
    hostedCalls: calls.filter((call) => !isAsked(call)).map(reportedCall),
    chunks: listAt(reply.chunks)?.map(reportedChunk),
  };
}
