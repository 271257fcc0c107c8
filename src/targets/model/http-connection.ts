import { isDeepStrictEqual } from "node:util";
import { ProviderError, UserError } from "../../core/errors.js";
import {
  asList,
  asObject,
  canonical,
  digest,
  type JsonObject,
  mergeDeep,
  parseJson,
  stringifyJson,
  toJsonObject,
} from "../../core/json.js";
import type { Request } from "../../core/model.js";
import { unpackVector } from "../../formats/vectors.js";
import type { Connection, Embedded, ReplyOptions } from "../connection.js";
import { brokenReply } from "../failures.js";
import { type ServedModel, unreadable, type WireReply } from "./adapter.js";
import type { HttpApi } from "./adapters.js";
import { exchange, type HttpCall, type HttpParts, type HttpResult } from "./http-client.js";
import { unknownModelAdvice } from "./model-names.js";
import { legalName, prepareRequest, withSchemaInWords } from "./prepare.js";
import type { ServedQuirks } from "./quirks.js";
import { quirksOf } from "./quirks.js";
import { type Lesson, lessonIn } from "./refusals.js";
import { withThinkingApart } from "./thinking.js";

const MOST_RESUMES = 8;
/** More than a request has options. */
const MOST_LESSONS = 12;

/** Servers word the refusal of a schema or a cache mark in too many ways to list, so any unexplained one may be that. */
const mayRefuseFeature = (error: unknown): error is ProviderError =>
  error instanceof ProviderError &&
  [400, 422, 501].includes(error.status ?? 0) &&
  !error.failure.fatal &&
  !error.failure.cause;

/** A refusal from which something was learned, so that the call is worth making again. */
class Learned extends Error {
  constructor(
    readonly refusal: unknown,
    readonly lesson: Lesson,
  ) {
    super();
  }
}

/** A client's models, over one protocol. */
export class HttpConnection implements Connection {
  private readonly refusedSchemas = new Set<string>();
  private readonly refusingMarks = new Set<string>();
  /** By model and options: a refusal of one value, or of two together, says nothing of another request. */
  private readonly learned = new Map<string, Lesson>();
  private listing: Promise<string[]> | undefined;

  constructor(private readonly parts: HttpParts) {}

  private quirks(model: string, learned?: Lesson): ServedQuirks {
    const { client, api, server } = this.parts;
    const known = quirksOf(api, server.name ?? client.vendor, model);
    return learned ? { ...known, ...learned } : known;
  }

  private served(model: string, stream = false, learned?: Lesson): ServedModel {
    const { client, api, context } = this.parts;
    const omitted = (setting: string): void =>
      context.warn(`${setting} is not sent to "${client.name}": ${model} lacks it on the ${api} API.`);
    return { model, quirks: this.quirks(model, learned), stream, jsonMode: false, omitted, warn: context.warn };
  }

  exchange(call: HttpCall, options: ReplyOptions): Promise<HttpResult> {
    return exchange(this.parts, call, options);
  }

  listModels(signal?: AbortSignal): Promise<string[]> {
    const { path, read } = this.parts.adapter.models;
    // A key may be allowed to chat but not to list, so a refusal here must not stop the client.
    const parts = { ...this.parts, pacer: this.parts.pacer.aside() };
    this.listing ??= exchange(parts, { method: "GET", path }, { signal }).then(({ body }) =>
      read(body).filter(Boolean),
    );
    return this.listing;
  }

  /** Adds the names of near models to the error of one that the server does not know. */
  private async explained(error: unknown, { model, quirks }: ServedModel, signal?: AbortSignal): Promise<unknown> {
    if (!(error instanceof ProviderError) || error.failure.cause !== "unknown-model") return error;
    const listed = await this.listModels(signal).catch(() => []);
    const advice = unknownModelAdvice(model, listed, quirks.successor);
    return new ProviderError(
      { ...error.failure, advice },
      error.message.replace(/\n.*$/, () => `\n${advice}`),
    );
  }

  private refuseStarved(reply: WireReply, request: Request, sent: string): void {
    const field = this.parts.adapter.demandedLimit;
    const { maxOutputTokens, extra } = request.options ?? {};
    if (field === undefined || (maxOutputTokens ?? extra?.[field]) !== undefined) return;
    if (reply.finish !== "length" || reply.text.trim() !== "" || reply.toolCalls?.length) return;
    const vendorMessage = `The model used all of the default limit of ${asObject(parseJson(sent))[field]} tokens before it gave any text.`;
    const advice = "Raise maxOutputTokens, or lower reasoningEffort.";
    throw new ProviderError({ status: 200, vendorMessage, advice, usage: reply.usage });
  }

  private async ask(request: Request, served: ServedModel, options: ReplyOptions): Promise<WireReply> {
    const { client, context } = this.parts;
    const { marks } = options;
    // Marks of the user's own could go over the limit of four with ours.
    const hasOwnMarks =
      marks && /"(cache_control|prompt_cache_(options|breakpoint))"/.test(stringifyJson(request.options?.extra ?? {}));
    if (!marks || hasOwnMarks || this.refusingMarks.has(served.model)) return this.send(request, served, options);
    try {
      return await this.send(request, { ...served, marks }, options);
    } catch (error) {
      if (!mayRefuseFeature(error)) throw error;
      const reply = await this.send(request, served, options);
      this.refusingMarks.add(served.model);
      context.warn(`"${client.name}" refused cache marks, so none are sent: ${error.vendorMessage}`);
      return reply;
    }
  }

  private async send(request: Request, served: ServedModel, options: ReplyOptions): Promise<WireReply> {
    const { adapter } = this.parts;
    const [own, extra] = [adapter.body(request, served), request.options?.extra];
    const first = stringifyJson(extra ? mergeDeep(toJsonObject(own), extra) : own);
    const call = {
      path: adapter.path(served),
      headers: adapter.headers(request),
      check: (body: JsonObject): void => this.refuseStarved(adapter.read(body), request, first),
    };
    let sent: string | undefined = first;
    let received: JsonObject = {};
    let latencyMs = 0;
    for (let round = 0; sent !== undefined && round <= MOST_RESUMES; round++) {
      const result: HttpResult = await this.exchange({ ...call, body: sent }, options).catch((error: unknown) => {
        const lesson = lessonIn(error, request, this.parts.api, served.quirks);
        throw lesson ? new Learned(error, lesson) : error;
      });
      latencyMs += result.latencyMs;
      received = (round > 0 && adapter.resume?.join(received, result.body)) || result.body;
      const next: JsonObject | undefined = adapter.resume?.nextRequest(asObject(parseJson(sent)), result.body);
      sent = next && stringifyJson(next);
    }
    if (sent !== undefined) throw brokenReply(`The model paused its turn over ${MOST_RESUMES} times.`, 200);
    const read = { ...adapter.read(received), latencyMs };
    const { hidesCutOffs, thinksInText } = this.quirks(served.model);
    const limit = request.options?.maxOutputTokens ?? Number.POSITIVE_INFINITY;
    if (hidesCutOffs && (read.usage?.outputTokens ?? 0) >= limit) read.finish = "length";
    return thinksInText ? withThinkingApart(read) : read;
  }

  private async askForOutput(request: Request, served: ServedModel, options: ReplyOptions): Promise<WireReply> {
    const { client, adapter, context } = this.parts;
    const { schema } = request;
    if (schema === undefined) return this.ask(request, served, options);
    const { quirks } = served;
    const hasTools = Boolean(request.tools?.length);
    const mayBind = !hasTools || quirks.takesSchemaBesideTools || client.structuredOutput === "native";
    const way = mayBind ? (client.structuredOutput ?? quirks.structuredOutput) : "prompt";
    const inWords = withSchemaInWords(request, schema);
    const byPrompt = { ...inWords, schema: undefined };
    const asked = digest([served.model, hasTools, schema]);
    const canBind = way === "json" ? schema.type === "object" : way === "native" && adapter.takesSchema(schema);
    if (!canBind || this.refusedSchemas.has(asked)) return this.ask(byPrompt, served, options);
    try {
      if (way === "json") return await this.ask(byPrompt, { ...served, jsonMode: true }, options);
      return await this.ask(quirks.honoursSchemas && client.isAtVendor ? request : inWords, served, options);
    } catch (error) {
      if (!mayRefuseFeature(error)) throw error;
      const reply = await this.ask(byPrompt, served, options);
      this.refusedSchemas.add(asked);
      context.warn(`"${client.name}" refused structured output, so the prompt asks for it: ${error.vendorMessage}`);
      return reply;
    }
  }

  /** The protocol to which a request must go instead. Azure's address of one deployment has no other. */
  private rerouting(model: string, { tools, options }: Request, learned: Lesson | undefined): HttpApi | undefined {
    const { callsToolsOn, efforts } = this.quirks(model);
    const reasons = options?.reasoningEffort !== "none" || !efforts?.includes("none");
    const api = learned?.answersOn ?? (tools?.length && reasons ? callsToolsOn : undefined);
    return this.parts.client.endpoint.includes("/deployments/") ? undefined : api;
  }

  async reply(model: string, request: Request, options: ReplyOptions): Promise<WireReply> {
    const { client, context, over } = this.parts;
    const situation = canonical([model, request.options, Boolean(request.tools?.length)]);
    for (let [learned, lessons] = [this.learned.get(situation), 0]; ; lessons++) {
      const api = options.isRerouted ? undefined : this.rerouting(model, request, learned);
      if (api !== undefined) {
        if (learned?.answersOn)
          context.warn(
            `"${client.name}" refused a call to ${model} on the ${this.parts.api} API, so such calls go by ${api}. Set api: ${api} on the client.`,
          );
        return (await over(api)).reply(model, request, { ...options, isRerouted: true });
      }
      try {
        return await this.replyInForm(model, request, options, learned);
      } catch (error) {
        if (!(error instanceof Learned)) throw error;
        const more: Lesson = { ...learned, ...error.lesson };
        if (lessons >= MOST_LESSONS || isDeepStrictEqual(more, learned)) throw error.refusal;
        learned = more;
        this.learned.set(situation, more);
      }
    }
  }

  private async replyInForm(
    model: string,
    request: Request,
    options: ReplyOptions,
    learned: Lesson | undefined,
  ): Promise<WireReply> {
    const needsSchema = request.schema && !request.tools?.length && this.parts.client.structuredOutput === undefined;
    const detour = (): HttpApi | undefined => (needsSchema ? this.quirks(model).enforcesSchemasOn : undefined);
    // A server is known only by its first response, so the first call may have to be made twice.
    const direct = detour() === undefined ? await this.replyHere(model, request, options, learned) : undefined;
    const api = detour();
    if (direct && api === undefined) return direct;
    const connection = await this.parts.over(api ?? this.parts.api);
    return {
      ...(await connection.reply(model, request, direct ? { ...options, onText: undefined } : options)),
      state: undefined,
    };
  }

  private async replyHere(
    model: string,
    request: Request,
    options: ReplyOptions,
    learned: Lesson | undefined,
  ): Promise<WireReply> {
    const { client, context } = this.parts;
    const served = this.served(model, client.stream || options.onText !== undefined, learned);
    const { successor } = served.quirks;
    // Some vendors let another model answer in a retired one's name.
    if (successor && client.isAtVendor) context.warn(unknownModelAdvice(model, [], successor));
    try {
      const reply = await this.askForOutput(prepareRequest(request, client.name, served), served, options);
      const ownName = (name: string): string =>
        request.tools?.find((tool) => legalName(tool.name) === name)?.name ?? name;
      return { ...reply, toolCalls: reply.toolCalls?.map((call) => ({ ...call, name: ownName(call.name) })) };
    } catch (error) {
      // A prompt that the filter stops will be stopped each time, so that is its reply.
      if (error instanceof ProviderError && error.failure.cause === "filtered")
        return { text: "", finish: "filtered", costUsd: 0 };
      throw await this.explained(error, served, options.signal);
    }
  }

  async embed(model: string, texts: string[], signal: AbortSignal | undefined): Promise<Embedded> {
    const { adapter, client, api } = this.parts;
    const { embeddings } = adapter;
    const served = this.served(model);
    if (embeddings === undefined || !served.quirks.hasEmbeddings) {
      const what = `"${client.name}" has no embeddings on the ${api} API.`;
      throw new UserError({ what, next: "Name a model of another client." });
    }
    const read = (body: JsonObject): Embedded => {
      const { vectors: written, inputTokens, costUsd } = embeddings.read(body);
      const vectors = written.map((vector) =>
        typeof vector === "string" ? unpackVector(vector) : Float32Array.from(asList(vector), Number),
      );
      const isSound = vectors.every((vector) => vector.length > 0 && vector.every(Number.isFinite));
      if (vectors.length !== texts.length || !isSound) throw unreadable(body);
      return { vectors, inputTokens, costUsd };
    };
    const call = { path: embeddings.path(served), body: stringifyJson(embeddings.body(texts, served)), check: read };
    const { body } = await this.exchange(call, { signal }).catch(async (error: unknown) => {
      throw await this.explained(error, served, signal);
    });
    return read(body);
  }
}
