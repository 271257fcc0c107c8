import { messageOf, ProviderError, UserError } from "../core/errors.js";
import {
  asText,
  digest,
  isJsonObject,
  type Json,
  type JsonObject,
  jsonText,
  mapStrings,
  sha256,
  stringifyJson,
  toJson,
} from "../core/json.js";
import type { Masker } from "../core/mask.js";
import type { Cassette } from "../recording/index.js";
import { countCall } from "../recording/index.js";
import type { Gateway } from "../targets/gateway.js";
import { fingerprintOf } from "../targets/gateway.js";
import { ADAPTERS } from "../targets/model/adapters.js";
import type { Route } from "./routes.js";
import { storedResponseShape, storeResponse } from "./stored-response.js";

export const STREAM_HEADERS = { "content-type": "text/event-stream" };

export interface WireResponse {
  status: number;
  headers: Record<string, string>;
  chunks: string[];
}

export interface WireCall {
  route: Route;
  body: JsonObject;
  /** The proxy's client. `recordingFetch` has none: there the application chooses where to send. */
  client?: string;
  missingVariable: string | undefined;
  /** Gives a successful response's text, and throws on any other. */
  send(): Promise<string>;
  /** It has given the program the first events of a live stream, so the response holds only the others. */
  relay?: { passed: number };
}

/** PART OF THE SNAPSHOT FORMAT. Credentials for remote MCP servers travel in the body, and stay out of the key. */
function withoutCredentials(body: JsonObject, masker: Masker): JsonObject {
  const strip = (entry: Json): Json => {
    if (!isJsonObject(entry) || (entry.type !== "mcp" && entry.type !== "url")) return entry;
    const { authorization, authorization_token, headers, ...rest } = entry;
    mapStrings(
      [authorization ?? null, authorization_token ?? null, headers ?? null],
      (secret) => masker.add(secret) ?? secret,
    );
    return rest;
  };
  const stripAll = (entries: Json | undefined): Json | undefined =>
    Array.isArray(entries) ? entries.map(strip) : entries;
  return { ...body, tools: stripAll(body.tools), mcp_servers: stripAll(body.mcp_servers) };
}

const withoutFiles = (body: JsonObject): Json =>
  mapStrings(body, (text) =>
    text.length > 1000 && /^(data:[\w/+.-]+;base64,)?[\w+/=-]+$/.test(text) ? `[sha256 ${sha256(text)}]` : text,
  );

/** Such a call only starts a job, which would be paid for and never recorded. A streamed one gives its whole reply. */
function refuseBackgroundJob({ kind }: Route, { background, stream }: JsonObject): void {
  if (kind !== "reply" || background !== true || stream === true) return;
  throw new UserError({
    what: "A response with background: true cannot be recorded, so nothing was sent.",
    next: "Leave background out under test, or add stream: true.",
  });
}

/** A prompt that a content filter stops will be stopped each time, so that response is stored like a reply. */
function filterResponse(error: unknown): { status: number; body: Json } {
  if (!(error instanceof ProviderError) || !error.failure.body || error.status !== 400) throw error;
  return { status: error.status, body: toJson(error.failure.body) };
}

/** Replays an application's HTTP call, or makes and records it, under the same policy as every other call. */
export function recordedCall(
  cassette: Cassette,
  gateway: Gateway,
  { route, client, missingVariable, relay, ...call }: WireCall,
  options = { repeats: false },
): Promise<WireResponse> {
  const { masker } = gateway.settings;
  const body = withoutCredentials(call.body, masker);
  const isLookup = route.kind === "lookup";
  // The protocols share the path of their model lists.
  const key = digest({ http: route.path, model: route.model, client, body, ...(isLookup && { api: route.api }) });
  if (options.repeats) cassette.rewindIfSpent(key);
  return cassette.call({
    kind: "http",
    key,
    fingerprint: fingerprintOf(gateway.settings.clients.get(client ?? ""), cassette.cache.fingerprinter),
    mode: cassette.policy.answers,
    missingVariable,
    describe: () => ({ request: { client, path: route.path, body: withoutFiles(body) } }),
    hasStreamed: () => Boolean(relay?.passed),
    async make() {
      refuseBackgroundJob(route, body);
      const sent = await call.send().catch(filterResponse);
      if (typeof sent !== "string") return { ...sent, body: masker.json(sent.body), costUsd: 0 };
      const stored = storeResponse(sent, route, ADAPTERS[route.api], masker, relay?.passed);
      if (isLookup) return { ...stored, costUsd: 0 };
      const ref = { client: client ?? "", model: route.model ?? asText(body.model) };
      const { usage, costUsd } = storedResponseShape.parse(stored);
      return { ...stored, costUsd: await gateway.charge(ref, usage, costUsd) };
    },
    read(stored, file) {
      const { status = 200, events, body: whole, usage, costUsd } = storedResponseShape.parse(stored);
      if (events === undefined && whole === undefined) return undefined;
      countCall(cassette.tally, file === undefined, usage, costUsd);
      const headers = events ? STREAM_HEADERS : { "content-type": "application/json" };
      return {
        status,
        headers,
        chunks: events?.slice(relay?.passed).map((event) => `${event}\n\n`) ?? [jsonText(whole)],
      };
    },
  });
}

/** In the vendor's own shape, so that its SDK shows the message; and marked so that the SDK does not try again. */
export function errorResponse(route: Route | undefined, error: unknown, fallbackStatus = 400): WireResponse {
  const status =
    error instanceof ProviderError ? (error.status && error.status >= 400 ? error.status : 502) : fallbackStatus;
  const body = ADAPTERS[route?.api ?? "openai-chat"].errorBody(status, `llmtest: ${messageOf(error)}`);
  return {
    status,
    headers: { "content-type": "application/json", "x-should-retry": "false" },
    chunks: [stringifyJson(body)],
  };
}
