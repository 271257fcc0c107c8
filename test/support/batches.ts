// Anthropic's and OpenAI's batch APIs on loopback, written from their documentation. The stand-in answers each item.
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";

const toLines = (items) => items.map((item) => `${JSON.stringify(item)}\n`).join("");

/**
 * A batch stays under way while `holds(batch)`. `onCreate(batch, response)` may take the response over by giving true,
 * and an item expires if `expires(body)`. `intercept(method, path)` may give a status and a body to answer with, and
 * `download(lines)` gives the lines of results that arrive. An OpenAI batch fails if more than `mostQueued` items would be under way.
 */
export async function batchServer(standIn) {
  const files = new Map();
  const vendor = {
    batches: [],
    direct: [],
    mostQueued: Number.POSITIVE_INFINITY,
    holds: () => false,
    onCreate: () => false,
    expires: () => false,
    intercept: () => undefined,
    download: (lines) => lines,
  };

  async function answer(path, body) {
    try {
      const response = await fetch(standIn.url + path, { method: "POST", body: JSON.stringify(body) });
      return { status: response.status, body: await response.json() };
    } catch (error) {
      // A test may end while the stand-in still holds a reply back.
      return { status: 502, body: { error: String(error) } };
    }
  }

  async function resultOf({ isAnthropic }, { custom_id, url = "/v1/messages", params, body = params }) {
    if (vendor.expires(body)) {
      const error = { code: "batch_expired", message: "Too late." };
      return isAnthropic ? { custom_id, result: { type: "expired" } } : { custom_id, response: null, error };
    }
    const { status, body: got } = await answer(url, body);
    if (!isAnthropic) return { custom_id, response: { status_code: status, body: got }, error: null };
    return {
      custom_id,
      result: status === 200 ? { type: "succeeded", message: got } : { type: "errored", error: got },
    };
  }

  async function shown(batch) {
    const { id, items, isAnthropic, metadata, at } = batch;
    if (batch.isOverLimit)
      return { id, metadata, status: "failed", errors: { data: [{ code: "token_limit_exceeded" }] } };
    if (!vendor.holds(batch)) batch.results ??= Promise.all(items.toReversed().map((item) => resultOf(batch, item)));
    const results = await batch.results;
    if (isAnthropic) {
      const request_counts = { processing: results ? 0 : items.length, succeeded: results?.length ?? 0 };
      const processing_status = results ? "ended" : "in_progress";
      return { id, processing_status, request_counts, created_at: new Date(at).toISOString() };
    }
    const fileOf = (name, lines = []) =>
      lines.length > 0 ? files.set(name, toLines(vendor.download(lines))) && name : null;
    const isGood = ({ response }) => response?.status_code === 200;
    return {
      ...{ id, metadata, created_at: Math.floor(at / 1000) },
      status: !results ? "in_progress" : results.some(({ error }) => error) ? "expired" : "completed",
      output_file_id: fileOf(`${id}-output`, results?.filter(isGood)),
      error_file_id: fileOf(
        `${id}-errors`,
        results?.filter((line) => !isGood(line)),
      ),
    };
  }

  function create(isAnthropic, { requests, input_file_id, endpoint, completion_window, metadata }) {
    const items =
      requests ??
      files
        .get(input_file_id)
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line));
    const ids = new Set(items.map(({ custom_id }) => custom_id).filter((id) => /^[\w-]{1,64}$/.test(id)));
    const fits = ({ params, url, method, body = params }) =>
      !body.stream && (isAnthropic || (url === endpoint && method === "POST" && body.model === items[0].body.model));
    if (ids.size < items.length || !items.every(fits) || (!isAnthropic && completion_window !== "24h"))
      return undefined;
    return { id: `batch_${vendor.batches.length + 1}`, isAnthropic, items, metadata, at: Date.now() };
  }

  const server = createServer(async (incoming, outgoing) => {
    const bytes = await buffer(incoming);
    const path = new URL(incoming.url, "http://localhost").pathname;
    const send = (body, status = 200) =>
      outgoing.writeHead(status).end(typeof body === "string" ? body : JSON.stringify(body));
    if (!(incoming.headers["x-api-key"] ?? incoming.headers.authorization)) return send({ error: "No key." }, 401);
    const intercepted = vendor.intercept(incoming.method, path);
    if (intercepted) return send(intercepted.body ?? "No.", intercepted.status);
    if (path === "/v1/files") {
      const form = await new Response(bytes, {
        headers: { "content-type": incoming.headers["content-type"] },
      }).formData();
      const id = `file_${files.size}`;
      files.set(id, await form.get("file").text());
      return form.get("purpose") === "batch" ? send({ id }) : send({ error: "No purpose." }, 400);
    }
    if (path.startsWith("/v1/files/")) return send(files.get(path.split("/")[3]));
    const [isBatch, messages, id, results] = /^\/v1(\/messages)?\/batches(?:\/(\w+))?(\/results)?$/.exec(path) ?? [];
    if (!isBatch) {
      vendor.direct.push(path);
      const { status, body } = await answer(path, JSON.parse(bytes.toString() || "{}"));
      return send(body, status);
    }
    if (incoming.method === "POST") {
      const batch = create(messages !== undefined, JSON.parse(bytes.toString()));
      if (batch === undefined) return send({ error: "The batch is not valid." }, 400);
      const queued = vendor.batches
        .filter(({ results, isOverLimit }) => !results && !isOverLimit)
        .flatMap(({ items }) => items);
      batch.isOverLimit = queued.length + batch.items.length > vendor.mostQueued;
      vendor.batches.push(batch);
      return vendor.onCreate(batch, outgoing) || send({ id: batch.id });
    }
    if (id === undefined)
      return send({ data: await Promise.all(vendor.batches.toReversed().map(shown)), has_more: false });
    const batch = vendor.batches.find((each) => each.id === id);
    if (batch === undefined) return send({ error: "No such batch." }, 404);
    batch.polls = (batch.polls ?? 0) + 1;
    return send(results ? toLines(vendor.download(await batch.results)) : await shown(batch));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return Object.assign(vendor, {
    url: `http://127.0.0.1:${server.address().port}/v1`,
    sizes: () => vendor.batches.map(({ items }) => items.length),
  });
}
