import { ProviderError, UserError } from "../core/errors.js";
import { asList, type Json, type JsonObject, mergeDeep, parseJson, toJsonObject } from "../core/json.js";
import type { CallOptions, Request } from "../core/model.js";
import { isSecretName } from "../core/variables.js";
import { unpackVector } from "../core/vectors.js";
import { type Adapter, type Target, unreadable, type WireReply } from "./adapter.js";
import { BodyReader } from "./body-reader.js";
import type { Client } from "./client.js";
import type { Connection, ConnectionContext, Embedded } from "./connection.js";
import { failureOf } from "./failures.js";
import type { Pacer } from "./pacing.js";
import { askInPrompt, legalName, prepareRequest } from "./prepare.js";
import { joinUrl, type Transport } from "./transport.js";

const MOST_RESUMES = 8;
const REFUSED_SCHEMA =
  /response_format|json_schema|output_config\.format|output_format|text\.format|response.?(json.?schema|mime.?type)|structured output/i;

export interface Exchange {
  body: JsonObject;
  /** The response as it came. */
  text: string;
  latencyMs: number;
}

export class HttpConnection implements Connection {
  private readonly lacksSchemas = new Set<string>();

  constructor(
    private readonly client: Client,
    private readonly adapter: Adapter,
    private readonly transport: Transport,
    private readonly pacer: Pacer,
    private readonly context: ConnectionContext,
  ) {}

  private target(model: string, stream = false, jsonMode = false): Target {
    const { name, api, vendor, endpoint } = this.client;
    if (!URL.canParse(endpoint)) {
      throw new UserError({ what: `The endpoint of "${name}" is not a URL.`, next: "Check its base-URL variable." });
    }
    const omitted = (setting: string): void =>
      this.context.warn(`${setting} is not sent to "${name}": the ${api} API lacks it.`);
    return { model, vendor, stream, jsonMode, omitted };
  }

  /** One request, with this client's key, limits and retries. */
  exchange(
    path: string,
    body: string,
    extraHeaders: Record<string, string>,
    { signal, onText }: CallOptions,
  ): Promise<Exchange> {
    const { client, adapter, context } = this;
    const { observe, masker } = context;
    const url = joinUrl(client.endpoint, adapter.versionPath(client.endpoint) + path);
    const headers = {
      "content-type": "application/json",
      "user-agent": "llmtest",
      ...adapter.headers(client.apiKey, client.vendor),
      ...extraHeaders,
      ...client.headers,
    };
    const shown = (text: string): Json => masker.json(parseJson(text) ?? text);
    return this.pacer.run(body.length, signal, async () => {
      observe?.({
        kind: "http-request",
        url: masker.text(url.href),
        headers: Object.fromEntries(
          Object.entries(headers).map(([name, value]) => [
            name,
            isSecretName(name) ? "[redacted]" : masker.text(value),
          ]),
        ),
        body: shown(body),
      });
      const reader = new BodyReader(adapter.assembler(), onText);
      const started = performance.now();
      const onPiece = (piece: string): void => reader.feed(piece);
      const {
        status,
        text,
        headers: received,
      } = await this.transport.post({
        url,
        headers,
        body,
        timeoutMs: client.timeoutMs,
        signal,
        onPiece,
      });
      const latencyMs = performance.now() - started;
      if (status >= 300) {
        observe?.({ kind: "http-response", url: masker.text(url.href), status, body: shown(masker.errorText(text)) });
        throw failureOf(status, received, text);
      }
      const whole = reader.finish();
      // A stream is shown put together, because a secret can be cut in two by its events.
      observe?.({ kind: "http-response", url: masker.text(url.href), status, body: masker.json(whole) });
      return { body: whole, text, latencyMs };
    });
  }

  private async ask(request: Request, target: Target, options: CallOptions): Promise<WireReply> {
    const { adapter } = this;
    const headers = adapter.headers(undefined, target.vendor, request);
    let sent: JsonObject | undefined = mergeDeep(
      toJsonObject(adapter.body(request, target)),
      request.options?.extra ?? {},
    );
    let received: JsonObject = {};
    let latencyMs = 0;
    for (let round = 0; sent !== undefined && round <= MOST_RESUMES; round++) {
      const exchange = await this.exchange(adapter.path(target), JSON.stringify(sent), headers, options);
      latencyMs += exchange.latencyMs;
      received = (round > 0 && adapter.resume?.join(received, exchange.body)) || exchange.body;
      sent = adapter.resume?.nextRequest(sent, exchange.body);
    }
    return { ...adapter.read(received), latencyMs };
  }

  private async askForOutput(model: string, request: Request, options: CallOptions): Promise<WireReply> {
    const { client } = this;
    const { schema } = request;
    const stream = client.stream || options.onText !== undefined;
    if (schema === undefined) return this.ask(request, this.target(model, stream), options);
    if (client.structuredOutput === "native" && this.adapter.takesSchema(schema) && !this.lacksSchemas.has(model)) {
      try {
        return await this.ask(request, this.target(model, stream), options);
      } catch (error) {
        const isRefusal = error instanceof ProviderError && [400, 422].includes(error.status ?? 0);
        if (!isRefusal || !REFUSED_SCHEMA.test(error.message)) throw error;
        this.lacksSchemas.add(model);
        this.context.warn(
          `"${client.name}" refused structured output, so the prompt asks for it: ${error.vendorMessage}`,
        );
      }
    }
    const jsonMode = client.structuredOutput === "json" && schema.type === "object";
    return this.ask(askInPrompt(request, schema), this.target(model, stream, jsonMode), options);
  }

  async reply(model: string, request: Request, options: CallOptions): Promise<WireReply> {
    const reply = await this.askForOutput(model, prepareRequest(request, this.client.name), options);
    const ownName = (name: string): string =>
      request.tools?.find((tool) => legalName(tool.name) === name)?.name ?? name;
    return { ...reply, toolCalls: reply.toolCalls?.map((call) => ({ ...call, name: ownName(call.name) })) };
  }

  async embed(model: string, texts: string[], signal: AbortSignal | undefined): Promise<Embedded> {
    const { embeddings } = this.adapter;
    if (embeddings === undefined) {
      throw new UserError({
        what: `The ${this.client.api} API has no embeddings.`,
        next: "Name a model of another client.",
      });
    }
    const target = this.target(model);
    const { body } = await this.exchange(
      embeddings.path(target),
      JSON.stringify(embeddings.body(texts, target)),
      {},
      { signal },
    );
    const { vectors: written, inputTokens } = embeddings.read(body);
    const vectors = written.map((vector) =>
      typeof vector === "string" ? unpackVector(vector) : Float32Array.from(asList(vector), Number),
    );
    const isSound = vectors.every((vector) => vector.length > 0 && vector.every(Number.isFinite));
    if (vectors.length !== texts.length || !isSound) throw unreadable(body);
    return { vectors, inputTokens };
  }
}
