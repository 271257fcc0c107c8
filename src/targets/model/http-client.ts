import { ProviderError, UserError } from "../../core/errors.js";
import { type Json, type JsonObject, parseIfJson } from "../../core/json.js";
import { MASK, withoutStarredKeys } from "../../core/mask.js";
import { isSecretName } from "../../core/secrets.js";
import type { Client } from "../client.js";
import type { Connection, ConnectionContext, ReplyOptions } from "../connection.js";
import { failureOf } from "../failures.js";
import type { KeySource } from "../key-source.js";
import type { Pacer } from "../pacing.js";
import { joinUrl, type Transport } from "../transport.js";
import type { Adapter } from "./adapter.js";
import type { HttpApi } from "./adapters.js";
import { BodyReader } from "./body-reader.js";
import { refuseCutPrompt } from "./cut-prompt.js";
import { SELF_NAMING_SERVERS } from "./quirks.js";

/** Gets a successful response's text as it arrives. */
export interface Listener {
  /** Called for each attempt. */
  listen(): (piece: string) => void;
  /** From then on, another attempt would say things twice. */
  hasPassedOn: boolean;
}

export interface HttpCall {
  listener?: Listener;
  method?: "GET" | "POST";
  /** Below the API's version. */
  path: string;
  body?: string;
  headers?: Record<string, string>;
  /** Throws if a successful response will not do. It is then tried again like any other failure. */
  check?(body: JsonObject): void;
}

export interface HttpResult {
  body: JsonObject;
  /** The response as it came. */
  text: string;
  latencyMs: number;
}

export interface HttpParts {
  client: Client;
  api: HttpApi;
  adapter: Adapter;
  transport: Pick<Transport, "send">;
  pacer: Pacer;
  keys: KeySource;
  /** What the server calls itself, once it has answered. */
  server: { name?: string };
  /** The same client over another protocol. */
  over(api: HttpApi): Promise<Connection>;
  context: ConnectionContext;
}

export function urlOf({ client, api, adapter }: HttpParts, path: string): URL {
  if (!URL.canParse(client.endpoint)) {
    const what = `The endpoint of "${client.name}" is not a URL.`;
    throw new UserError({ what, next: "Check its base-URL variable." });
  }
  const base = joinUrl(client.endpoint, client.paths[api] ?? "").href;
  return joinUrl(base, adapter.versionPath(base) + path);
}

export function headersOf(
  { client, api, adapter }: HttpParts,
  call: HttpCall,
  key: string | undefined,
): Record<string, string> {
  const keyHeader = client.keyHeaders[api] ?? adapter.keyHeader;
  return {
    ...(call.body !== undefined && { "content-type": "application/json" }),
    "user-agent": "llmtest",
    ...adapter.headers(),
    ...(key && { [keyHeader]: keyHeader === "authorization" ? `Bearer ${key}` : key }),
    ...call.headers,
    ...client.headers,
  };
}

const shown = (text: string): Json => parseIfJson(text) ?? text;

export function observeRequest(
  { observe }: ConnectionContext,
  url: URL,
  headers: Record<string, string>,
  body = "null",
): void {
  observe?.({
    kind: "http-request",
    url: url.href,
    headers: Object.fromEntries(
      Object.entries(headers).map(([name, value]) => [name, isSecretName(name) ? MASK : value]),
    ),
    body: shown(body),
  });
}

export function observeResponse({ observe }: ConnectionContext, url: URL, status: number, text: string): void {
  observe?.({ kind: "http-response", url: url.href, status, body: shown(withoutStarredKeys(text)) });
}

/** One request, with its client's key, limits and retries. */
export function exchange(
  parts: HttpParts,
  call: HttpCall,
  { signal, onText, onWaste }: ReplyOptions,
): Promise<HttpResult> {
  const { client, adapter, transport, pacer, keys, context } = parts;
  const { observe } = context;
  const { method = "POST", body } = call;
  const url = urlOf(parts, call.path);

  let assembler = adapter.assembler();

  async function attempt(key: string | undefined): Promise<HttpResult> {
    const sent = headersOf(parts, call, key);
    observeRequest(context, url, sent, body);
    const reader = new BodyReader(assembler, onText);
    const hear = call.listener?.listen();
    const started = performance.now();
    const { status, text, headers } = await transport.send({
      ...{ method, url, headers: sent, body, timeoutMs: client.timeoutMs, signal },
      onPiece(piece) {
        reader.feed(piece);
        hear?.(piece);
      },
    });
    parts.server.name ??= SELF_NAMING_SERVERS.find((name) => name === headers.server);
    const latencyMs = performance.now() - started;
    if (status >= 300) {
      observeResponse(context, url, status, text);
      throw failureOf(status, headers, text);
    }
    const whole = reader.finish();
    // A stream is shown put together, because a secret can be cut in two by its events.
    observe?.({ kind: "http-response", url: url.href, status, body: whole });
    call.check?.(whole);
    if (body !== undefined) refuseCutPrompt(client, body, whole, context.warn);
    return { body: whole, text, latencyMs };
  }

  return pacer.run(body?.length ?? 0, signal, () =>
    keys.use(signal, attempt).catch(async (error: unknown) => {
      const usage = (error instanceof ProviderError && error.failure.usage) || assembler.usage();
      assembler = adapter.assembler();
      if (usage.inputTokens !== undefined || usage.outputTokens !== undefined) await onWaste?.(usage);
      if (!(error instanceof ProviderError) || !call.listener?.hasPassedOn) throw error;
      throw new ProviderError({ ...error.failure, retryable: false, advice: "Nothing was stored. Run again." });
    }),
  );
}
