/** Reads what an application says that it did, in the spellings of the common frameworks. */
import { ProviderError } from "../../core/errors.js";
import { asNumber, asObject, isJsonObject, type Json, type JsonObject, jsonText } from "../../core/json.js";
import type { Chunk, HostedCall } from "../../core/model.js";
import { readArguments } from "../model/adapter.js";
import { shapeOf } from "./paths.js";

export const APPLICATION_TOOL = "application";

const firstOf = (object: JsonObject, ...keys: string[]): Json | undefined =>
  keys.map((key) => object[key]).find((value) => value !== undefined && value !== null);

const RESULT_KEYS = ["result", "output", "observation"];

export const hasRunAlready = (call: JsonObject): boolean => [...RESULT_KEYS, "error"].some((key) => key in call);

export function reportedCall(given: Json): HostedCall {
  const call =
    typeof given === "string" ? { name: given } : { ...asObject(given), ...asObject(asObject(given).function) };
  const name = firstOf(call, "name", "tool", "toolName", "tool_name");
  // Dropping it would let a check for its absence pass.
  if (typeof name !== "string") throw unusable(`A tool call has no name. Its shape is ${shapeOf(given)}`);
  const args = firstOf(call, "arguments", "args", "input", "tool_input");
  const error = firstOf(call, "error");
  return {
    ...{ tool: APPLICATION_TOOL, name, result: firstOf(call, ...RESULT_KEYS) ?? null },
    arguments: args === undefined || typeof args === "string" ? readArguments(args) : args,
    error: error ? jsonText(error) : undefined,
  };
}

export function reportedChunk(given: Json): Chunk {
  if (typeof given === "string") return { file: "", text: given, score: null };
  const chunk = { ...asObject(asObject(given).metadata), ...asObject(given) };
  const file = firstOf(chunk, "file", "source", "path", "url", "title", "id");
  const text = firstOf(chunk, "text", "content", "page_content", "pageContent", "snippet", "document");
  if (!isJsonObject(given) || (file ?? text) === undefined)
    throw unusable(`A chunk has neither text nor a file. Its shape is ${shapeOf(given)}`);
  return { file: jsonText(file ?? ""), text: jsonText(text ?? ""), score: asNumber(chunk.score) ?? null };
}

/** Asking again would give the same. */
export const unusable = (vendorMessage: string, advice = "Check reply: in the client's settings."): ProviderError =>
  new ProviderError({ status: 200, vendorMessage, advice });
