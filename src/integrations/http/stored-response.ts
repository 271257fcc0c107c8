import { createParser } from "eventsource-parser";
import {
  asObjects,
  isJsonObject,
  type JsonObject,
  mapStrings,
  parseJson,
  toJsonObject,
  unlessEmpty,
} from "../../core/json.js";
import type { Masker } from "../../core/mask.js";
import { toLines, usageShape } from "../../core/reply.js";
import { json, list, number, struct, text } from "../../core/shape.js";
import type { Adapter } from "../../providers/adapter.js";
import { BodyReader } from "../../providers/body-reader.js";
import { brokenReply } from "../../providers/failures.js";
import type { Route } from "./routes.js";

export const storedResponseShape = struct(
  {},
  { status: number(), body: json, events: list(text), usage: usageShape, costUsd: number() },
  { ignoreUnknown: true },
);

/**
 * A stream's events, one to a line. A secret can be cut in two by the events, so where the whole text needs
 * masking, the first piece carries all of it and the others none.
 */
function maskedEvents(source: string, adapter: Adapter, masker: Masker): string[] {
  const assembler = adapter.assembler();
  const events: { name: string | undefined; data: string; piece: string }[] = [];
  const parser = createParser({
    onEvent({ event: name, data }) {
      const parsed = parseJson(data);
      events.push({ name, data, piece: isJsonObject(parsed) ? assembler.add(parsed) : "" });
    },
  });
  parser.feed(`${source}\n\n`);
  const whole = events.map(({ piece }) => piece).join("");
  const needsJoining = masker.text(whole) !== whole;
  let unsent = masker.text(whole);
  return events.map(({ name, data, piece }) => {
    let event = parseJson(data);
    if (event !== undefined && needsJoining && piece) {
      event = mapStrings(event, (value, key) =>
        value === piece && ["text", "content", "delta"].includes(key) ? unsent : value,
      );
      unsent = "";
    }
    return `${name ? `event: ${name}\n` : ""}data: ${event === undefined ? data : JSON.stringify(masker.json(event))}`;
  });
}

/** What a successful response becomes in a snapshot. Throws if it is an error in disguise, or incomplete. */
export function storeResponse(source: string, route: Route, adapter: Adapter, masker: Masker): JsonObject {
  const reader = new BodyReader(adapter.assembler());
  reader.feed(source);
  const whole = reader.finish();
  if (route.kind === "lookup") return { body: masker.json(whole) };
  const isEmbedding = route.kind === "embedding";
  if (isEmbedding && !whole.embedding && asObjects(whole.data ?? whole.embeddings).length === 0)
    throw brokenReply("The reply holds no embedding.", 200);
  const reply = isEmbedding ? undefined : adapter.read(whole);
  const body = parseJson(source);
  return toJsonObject({
    // These two are for the reviewer; a replay serves what follows them.
    text: reply && toLines(masker.text(reply.text)),
    toolCalls: reply?.toolCalls?.length
      ? masker.json(reply.toolCalls.map(({ name, arguments: args }) => ({ name, arguments: args })))
      : undefined,
    usage: unlessEmpty(reply?.usage ?? { inputTokens: adapter.embeddings?.read(whole).inputTokens }),
    costUsd: reply ? reply.costUsd : adapter.embeddings?.read(whole).costUsd,
    // An embedding's numbers would take a line each.
    ...(body === undefined
      ? { events: maskedEvents(source, adapter, masker) }
      : { body: isEmbedding ? JSON.stringify(body) : masker.json(body) }),
  });
}
