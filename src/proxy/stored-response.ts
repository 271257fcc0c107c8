import { asObjects, type JsonObject, parseJson, stringifyJson, toJsonObject, unlessEmpty } from "../core/json.js";
import type { Masker } from "../core/mask.js";
import { json, list, number, struct, text } from "../formats/shape.js";
import { toLines, usageShape } from "../formats/stored-reply.js";
import { brokenReply } from "../targets/failures.js";
import type { Adapter } from "../targets/model/adapter.js";
import { BodyReader } from "../targets/model/body-reader.js";
import { maskedEvents, maskedWire } from "./masked-wire.js";
import type { Route } from "./routes.js";

export const storedResponseShape = struct(
  {},
  { status: number(), body: json, events: list(text), usage: usageShape, costUsd: number() },
  { ignoreUnknown: true },
);

/** What a successful response becomes in a snapshot. Throws if it is an error in disguise, or incomplete. */
export function storeResponse(source: string, route: Route, adapter: Adapter, masker: Masker, passed = 0): JsonObject {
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
      ? { events: maskedEvents(source, masker, passed) }
      : { body: isEmbedding ? masker.withoutSecrets(stringifyJson(body)) : maskedWire(body, masker) }),
  });
}
