import { asNumber, asObject, asObjects, asText, type JsonObject, stringifyJson } from "../../../core/json.js";
import { sumCounts } from "../adapter.js";
import { type BatchApi, type BatchCall, type ItemResult, identified, resultLines } from "./api.js";

const ENDINGS = ["completed", "failed", "expired", "cancelled"];

/** The boundary cannot occur in the lines, because none of them starts with a dash. */
function upload(lines: string[], token: string): BatchCall {
  const boundary = `llmtest-${token}`;
  const body = [
    ...[`--${boundary}`, 'Content-Disposition: form-data; name="purpose"', "", "batch"],
    ...[`--${boundary}`, `Content-Disposition: form-data; name="file"; filename="${boundary}.jsonl"`],
    ...["Content-Type: application/jsonl", "", `${lines.join("\n")}\n`, `--${boundary}--`, ""],
  ].join("\r\n");
  return {
    method: "POST",
    path: "/files",
    body,
    headers: { "content-type": `multipart/form-data; boundary=${boundary}` },
  };
}

function readLine({ response, error }: JsonObject): ItemResult {
  const { status_code: status, body } = asObject(response);
  if (typeof status === "number") return { status, text: stringifyJson(body ?? { error }) };
  const { code, message } = asObject(error);
  return { unanswered: [asText(code), asText(message)].filter(Boolean).join(": ") || "it has no response" };
}

export const openaiBatches: BatchApi = {
  path: "/batches",
  pageParameter: "after",
  async prepare(send, items, path, token) {
    const endpoint = `/v1${path}`;
    const lines = items.map(
      ({ customId, body }) => `{"custom_id":"${customId}","method":"POST","url":"${endpoint}","body":${body}}`,
    );
    const { id } = identified(await send(upload(lines, token)));
    return stringifyJson({ input_file_id: id, endpoint, completion_window: "24h", metadata: { llmtest: token } });
  },
  createdAt: (batch) => (asNumber(batch.created_at) ?? Number.NaN) * 1000,
  // A gateway in between may not keep the metadata.
  recognise: ({ metadata }, { token }) => (metadata === undefined ? "maybe" : asObject(metadata).llmtest === token),
  standing(batch) {
    const { completed, failed } = asObject(batch.request_counts);
    const status = asText(batch.status);
    return { status, hasEnded: ENDINGS.includes(status), done: sumCounts(completed, failed) ?? 0 };
  },
  async results(send, batch) {
    const texts: string[] = [];
    for (const id of [batch.output_file_id, batch.error_file_id].map(asText).filter(Boolean))
      texts.push(await send({ method: "GET", path: `/files/${encodeURIComponent(id)}/content` }));
    const [error] = asObjects(asObject(batch.errors).data);
    return {
      items: new Map(texts.flatMap((text) => resultLines(text, readLine))),
      isOverLimit: texts.length === 0 && error?.code === "token_limit_exceeded",
      otherwise:
        batch.status === "completed"
          ? undefined
          : `the batch is "${asText(batch.status)}"${error ? `: ${asText(error.message)}` : ""}`,
    };
  },
};
