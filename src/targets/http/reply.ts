/** Reads an application's response: JSON, plain text, or a stream of events. */

import type { JsonObject } from "../../core/json.js";
import { asList, asObject, asText, type Json, jsonText, own } from "../../core/json.js";
import type { Finish, Request } from "../../core/model.js";
import { quote } from "../../core/text.js";
import { failureOf, type ResponseHeaders } from "../failures.js";
import type { WireReply } from "../model/adapter.js";
import { eventsOf, type Part, partOf } from "./events.js";
import { shapeOf, valueAt } from "./paths.js";
import { hasRunAlready, reportedCall, reportedChunk, unusable } from "./reported.js";
import type { Application, ReplyPath } from "./settings.js";

/** What a path finds in a response, or in each event that has it. */
function foundAt({ path, isOptional }: ReplyPath, parts: Part[], takesNull: boolean): Json[] {
  const found = parts.map(({ value }) => (value === undefined ? undefined : valueAt(value, path)));
  const kept = found.filter((value) => value !== undefined).filter((value) => value !== null);
  if (kept.length > 0 || isOptional || (takesNull && found.includes(null))) return kept;
  const shapes = new Set(
    parts.map(({ data, value }) => (value === undefined ? `not JSON: ${quote(data, 80)}` : shapeOf(value))),
  );
  throw unusable(
    `The path ${path} finds nothing in the reply, which is ${[...shapes].slice(0, 4).join(", then ") || "empty"}.`,
  );
}

const NO_NEWS = /^(|\W?(done|end|ping|keep-?alive)\W?)$/i;

function textAt(path: ReplyPath, parts: Part[], takesNull: boolean): string {
  const text = foundAt(path, parts, takesNull).map(jsonText).join("");
  // It was cut off, or it is a failure in the application's own words.
  const stray = parts.find(
    ({ name, data, value }) => value === undefined && name === undefined && !NO_NEWS.test(data.trim()),
  );
  if (stray)
    throw unusable(`A part of the reply is not JSON: ${quote(stray.data, 200)}`, "Look at the application's log.");
  return text;
}

/** Among pieces of plain text, JSON that has a name or that a path reads is something else, such as the sources. */
function wholeText(parts: Part[], { toolCalls, chunks }: Application["reply"]): string {
  const isAside = ({ name, value }: Part): boolean =>
    typeof value === "object" &&
    value !== null &&
    (name !== undefined || [toolCalls, chunks].some((at) => at && valueAt(value, at.path) !== undefined));
  const pieces = parts.every(isAside) ? parts : parts.filter((part) => !isAside(part));
  return pieces.map(({ data }) => data).join("");
}

/** The transport reads every body as UTF-8, and garbage would pass any check of what a reply must not say. */
function refuseGarbled(text: string, headers: ResponseHeaders): void {
  const packing = String(headers["content-encoding"] ?? "identity");
  if (packing !== "identity")
    throw unusable(`The reply is packed with ${packing}.`, "Set accept-encoding: identity in the client's headers.");
  const charset = /charset="?([\w-]+)/i.exec(String(headers["content-type"]))?.[1];
  if (charset && !/^utf-?8$/i.test(charset) && (text.includes("\ufffd") || text.includes("\0")))
    throw unusable(`The reply is in ${charset}.`, "Have the application answer in UTF-8.");
}

const holdsError = (error: Json | undefined): boolean =>
  typeof error === "object" && error !== null ? Object.keys(error).length > 0 : Boolean(error);

/** Where the whole body is the answer, a list of errors beside other fields may be what was asked for. */
const isGraphQlFailure = ({ errors, data, extensions: _extensions, ...rest }: JsonObject, hasPath: boolean): boolean =>
  asList(errors).some((each) => asText(asObject(each).message)) &&
  (hasPath || (!data && Object.keys(rest).length === 0));

const FINISHES_BY_WORD: Record<string, Finish> = { length: "length", max_tokens: "length", content_filter: "filtered" };

/** An application that passes its model's own reason on says so when the answer is not whole. */
function finishOf(parts: Part[]): Finish {
  const reasons = parts.flatMap(({ value }) =>
    [asObject(value), asObject(asList(asObject(value).choices)[0])].map((each) =>
      asText(each.finish_reason ?? each.finishReason ?? each.stop_reason),
    ),
  );
  return reasons.flatMap((reason) => own(FINISHES_BY_WORD, reason) ?? []).at(-1) ?? "stop";
}

/** A response's events, or its whole body as one. */
export function partsOf(received: string, headers: ResponseHeaders): Part[] {
  const text = received.replace(/^\ufeff/, "");
  refuseGarbled(text, headers);
  return eventsOf(text, String(headers["content-type"] ?? "")) ?? [partOf(text)];
}

/** The id that the application gave the conversation. Once it has given one, it need not repeat it. */
export function conversationIdIn({ reply }: Application, parts: Part[], isNeeded: boolean): Json | undefined {
  const path = reply.conversationId;
  return (
    path && foundAt({ ...path, isOptional: path.isOptional || !isNeeded }, parts, false).findLast((id) => id !== "")
  );
}

export function readReply({ reply }: Application, parts: Part[], request: Request): WireReply {
  // As in a stream. Its text is then an apology, which would pass any check of what a reply must not say.
  const failure = parts.find(
    ({ value }) =>
      holdsError(asObject(value).error) ||
      isGraphQlFailure(asObject(value), reply.text !== undefined) ||
      (reply.text !== undefined && /^error$/i.test(asText(asObject(value).status))),
  );
  const isRead = /^(errors?|status)\b/.test(reply.text?.path ?? "");
  if (failure && !isRead) throw failureOf(200, {}, failure.data);
  const listAt = (path: ReplyPath | undefined): Json[] | undefined =>
    path && foundAt(path, parts, true).flatMap((value) => (Array.isArray(value) ? value : [value]));
  const calls = listAt(reply.toolCalls) ?? [];
  // llmtest runs a call only if it has no result yet, and is to a tool that the case gave.
  const isAsked = (call: Json): boolean =>
    !hasRunAlready(asObject(call)) && (request.tools?.some(({ name }) => name === reportedCall(call).name) ?? false);
  const asked = calls.filter(isAsked).map((call) => ({ ...reportedCall(call), id: asText(asObject(call).id) }));
  return {
    text: reply.text ? textAt(reply.text, parts, asked.length > 0) : wholeText(parts, reply),
    finish: finishOf(parts),
    toolCalls: asked.map(({ id, name, arguments: args }) => ({ id, name, arguments: args })),
    hostedCalls: calls.filter((call) => !isAsked(call)).map(reportedCall),
    chunks: listAt(reply.chunks)?.map(reportedChunk),
  };
}
