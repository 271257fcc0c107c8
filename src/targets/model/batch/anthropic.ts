import { asObject, asText, type JsonObject, own, stringifyJson } from "../../../core/json.js";
import { sumCounts } from "../adapter.js";
import { type BatchApi, type ItemResult, pathOfBatch, resultLines } from "./api.js";

/** A line names its error's type, where a direct call has a status. */
const STATUSES: Record<string, number> = {
  invalid_request_error: 400,
  authentication_error: 401,
  billing_error: 402,
  permission_error: 403,
  not_found_error: 404,
  request_too_large: 413,
  rate_limit_error: 429,
  overloaded_error: 529,
};

function readLine(line: JsonObject): ItemResult {
  const { type, message, error } = asObject(line.result);
  if (type === "succeeded") return { status: 200, text: stringifyJson(message ?? null) };
  if (type !== "errored") return { unanswered: `its result is "${asText(type)}"` };
  const stated = asObject(asObject(error).error ?? error);
  return { status: own(STATUSES, asText(stated.type)) ?? 500, text: stringifyJson({ error: stated }) };
}

export const anthropicBatches: BatchApi = {
  path: "/messages/batches",
  pageParameter: "after_id",
  prepare: async (_send, items) =>
    `{"requests":[${items.map(({ customId, body }) => `{"custom_id":"${customId}","params":${body}}`).join(",")}]}`,
  createdAt: (batch) => Date.parse(asText(batch.created_at)),
  recognise: (batch, { size }) =>
    (sumCounts(...Object.values(asObject(batch.request_counts))) ?? size) === size && "maybe",
  standing(batch) {
    const { processing: _processing, ...ended } = asObject(batch.request_counts);
    const status = asText(batch.processing_status);
    return { status, hasEnded: status === "ended", done: sumCounts(...Object.values(ended)) ?? 0 };
  },
  // Not by results_url, which could carry the key to a host that nobody configured.
  async results(send, batch) {
    const text = await send({ method: "GET", path: `${pathOfBatch(anthropicBatches, asText(batch.id))}/results` });
    return { items: new Map(resultLines(text, readLine)) };
  },
};
