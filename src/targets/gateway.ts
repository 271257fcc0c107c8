import { unescape as decodeQuery } from "node:querystring";
import { UserError } from "../core/errors.js";
import type { HostedTool } from "../core/hosted.js";
import { toJson } from "../core/json.js";
import type { Masker } from "../core/mask.js";
import {
  type CallEvent,
  type CallOptions,
  type Model,
  type ModelRef,
  modelLabel,
  type Reply,
  type Request,
} from "../core/model.js";
import { remembered } from "../core/remembered.js";
import { suggest } from "../core/text.js";
import type { Usage } from "../core/usage.js";
import type { Fingerprint, Fingerprinter } from "../recording/index.js";
import { filesMatching, withMarks } from "../recording/index.js";
import { apiFor, type Client } from "./client.js";
import type { Connection, ConnectionContext, Embedded, ReplyOptions } from "./connection.js";
import type { KeySource } from "./key-source.js";
import type { HttpApi } from "./model/adapters.js";
import { ADAPTERS } from "./model/adapters.js";
import { NoBatchApiError } from "./model/batch/offer.js";
import type { Rounds } from "./model/batch/rounds.js";
import type { HttpConnection } from "./model/http-connection.js";
import { refuseNickname } from "./model/model-names.js";
import { type Departure, PromptCache, type Reuse } from "./model/prompt-cache.js";
import { quirksOf } from "./model/quirks.js";
import { maskReply, normaliseReply } from "./normalise.js";
import { Pacer } from "./pacing.js";
import { type CacheSaving, cacheSaving, configuredCost, listedCost, type Prices, searchesLeftOut } from "./prices.js";
import type { Network, ResolvedClient } from "./target.js";
import type { Transport } from "./transport.js";

export interface GatewaySettings extends ConnectionContext {
  clients: ReadonlyMap<string, ResolvedClient>;
  prices: Prices;
  budgetUsd?: number;
  /** Replaces each client's own limit. */
  concurrency?: number;
  /** Takes the calls of the clients that have a batch API. */
  batch?: Rounds;
  /** For the clients that do not say. */
  promptCache?: boolean;
}

export interface GatewayOptions extends CallOptions {
  /** Without it, nothing is done for the vendor's prompt cache. */
  reuse?: Reuse;
  sources?: ReplyOptions["sources"];
  session?: ReplyOptions["session"];
  onCached?(saving: CacheSaving): void;
  /** Told of each reply that was paid for and could not be used. */
  onWaste?(waste: Pick<Reply, "usage" | "costUsd">): void;
  /** Gets a reply as it was before masking, for checks alone. It must go nowhere else. */
  onMasked?(unmasked: Reply): void;
}

/** A pattern is written for a text as it reads, not as a URL or a form spells it. */
function maskedQuery(text: string, masker: Masker): string {
  const masked = masker.text(text);
  const readings = [masked, masked.replaceAll("+", " ")].map((each) => decodeQuery(each));
  const telling = readings.find((each) => masker.text(each) !== each);
  return telling === undefined ? masked : masker.text(telling);
}

/** Only the parts that hold text: a broad pattern must not change what kind of event it is. */
function maskedEvent(event: CallEvent, masker: Masker): CallEvent {
  switch (event.kind) {
    case "request":
      return { ...event, request: masker.json(event.request) };
    case "http-request":
      return {
        ...event,
        url: maskedQuery(event.url, masker),
        headers: masker.json(event.headers),
        body: typeof event.body === "string" ? maskedQuery(event.body, masker) : masker.json(event.body),
      };
    case "http-response":
      return { ...event, url: maskedQuery(event.url, masker), body: masker.json(event.body) };
    default:
      return event;
  }
}

export function refuseMissingHostedTools(
  client: Client,
  model: string,
  tools: Pick<HostedTool, "hosted" | "name">[],
): void {
  const api = apiFor(client, model);
  const offered = api ? quirksOf(api, client.vendor, model).hostedKinds : [];
  const lacking = tools.find(({ hosted }) => !offered.includes(hosted));
  if (lacking === undefined) return;
  throw new UserError({
    what: `The tool "${lacking.name}" is a hosted ${lacking.hosted}, which "${client.name}" (${api ?? client.api}) does not offer.`,
    next: `Remove the tool or use another client. This one offers: ${offered.join(", ") || "none"}.`,
  });
}

/** What decides a client's replies and is not in its requests. A model written in code has no client. */
export function fingerprintOf(client: ResolvedClient | undefined, files: Fingerprinter): Fingerprint {
  if (client === undefined) return { marks: {} };
  return files.once(client, () => {
    const sources = filesMatching(client.folder, client.sources, `the client "${client.name}"`);
    return withMarks(client.target.fingerprint(client, files), files.ofFiles(sources));
  });
}

/** The one door to live calls. It loads no network code until the first of them. */
export class Gateway {
  private readonly registered = new Map<string, Connection>();
  private readonly httpConnections = new Map<string, Promise<HttpConnection>>();
  private readonly pacers = new Map<string, Pacer>();
  private readonly keySources = new Map<string, KeySource>();
  private readonly promptCache = new PromptCache();
  private transport: Promise<Transport> | undefined;
  private spentUsd = 0;
  private unpriced: string | undefined;

  readonly settings: GatewaySettings;

  constructor(settings: GatewaySettings) {
    const { observe, masker } = settings;
    this.settings = { ...settings, observe: observe && ((event) => observe(maskedEvent(event, masker))) };
  }

  client(name: string): ResolvedClient {
    const { clients } = this.settings;
    const client = clients.get(name);
    if (client) return client;
    throw new UserError({ what: `Unknown client "${name}".`, next: suggest(name, [...clients.keys()], "clients") });
  }

  missingVariable(client: string): string | undefined {
    return this.settings.clients.get(client)?.missingVariable;
  }

  /** Lets a model written in code answer under a client's name. */
  register(client: string, model: Model): void {
    const reply: Connection["reply"] = async (
      _model,
      request,
      { marks: _marks, sources: _sources, session: _session, ...options },
    ) => {
      const { state, ...rest } = await model.reply(request, options);
      return { ...rest, state: state?.data };
    };
    this.registered.set(client, { reply });
  }

  private checkBudget(): void {
    const { budgetUsd } = this.settings;
    if (budgetUsd === undefined) return;
    if (this.unpriced !== undefined) {
      const what = `Not called: --budget cannot be kept, because the cost of ${this.unpriced} is unknown.`;
      throw new UserError({ what, next: "Give its price under prices: in the config." });
    }
    if (this.spentUsd >= budgetUsd) {
      throw new UserError({
        what: `Not called: the budget of $${budgetUsd} is spent.`,
        next: "Run again to go on, or raise --budget.",
      });
    }
  }

  private pacer(client: ResolvedClient): Pacer {
    const { masker, observe, concurrency } = this.settings;
    const hooks = { masker, observe, advice: client.target.advice?.failure, beforeAttempt: () => this.checkBudget() };
    return remembered(this.pacers, client.name, () => new Pacer(client, hooks, concurrency));
  }

  private batchFor(client: Client): Rounds | undefined {
    const { batch } = this.settings;
    return batch?.takes(client) ? batch : undefined;
  }

  private async networkFor(client: ResolvedClient): Promise<Network> {
    this.transport ??= import("./transport.js").then(({ Transport }) => new Transport(this.settings.env));
    const { transport } = this;
    const { KeySource } = await import("./key-source.js");
    const keys = remembered(this.keySources, client.name, () => new KeySource(client, this.settings));
    return { client, transport: await transport, pacer: this.pacer(client), keys, context: this.settings };
  }

  /** The connection that speaks `api` to a client. The proxy may speak another than the client's own. */
  http(client: ResolvedClient, api: HttpApi): Promise<HttpConnection> {
    const batch = this.batchFor(client);
    return remembered(this.httpConnections, `${api} ${batch ? "batch" : "direct"} ${client.name}`, async () => {
      const [{ HttpConnection }, network] = await Promise.all([
        import("./model/http-connection.js"),
        this.networkFor(client),
      ]);
      const over = (other: HttpApi): Promise<Connection> => this.http(client, other);
      const parts = { ...network, api, adapter: ADAPTERS[api], server: {}, over };
      return batch?.connect(parts) ?? new HttpConnection(parts);
    });
  }

  private async connection({ client: name, model }: ModelRef): Promise<Connection> {
    const registered = this.registered.get(name);
    if (registered) return registered;
    const client = this.client(name);
    const network = (): Promise<Network> => this.networkFor(client);
    const http = (api: HttpApi): Promise<Connection> => this.http(client, api);
    return client.target.connect({ client, env: this.settings.env, pacer: this.pacer(client), network, http }, model);
  }

  /** Prices a live call, and counts it against the budget. */
  async charge(ref: ModelRef, usage: Usage | undefined, stated?: number): Promise<number | undefined> {
    const client = this.settings.clients.get(ref.client);
    const cost =
      configuredCost(this.settings.prices, ref, usage) ??
      stated ??
      (await listedCost(client?.vendor, ref.model, usage, this.settings.warn));
    // No price could help with an application that counts no tokens.
    const isUncounted = client !== undefined && !client.target.isModel && !usage?.inputTokens && !usage?.outputTokens;
    if (cost === undefined && !isUncounted) this.unpriced ??= modelLabel(ref);
    else if (cost === undefined && this.settings.budgetUsd !== undefined)
      this.settings.warn?.(`--budget does not cover the client "${ref.client}", which reports no tokens and no cost.`);
    this.spentUsd += cost ?? 0;
    this.settings.batch?.charged(usage, cost);
    return cost;
  }

  private async departure(ref: ModelRef, request: Request, { reuse, signal }: GatewayOptions): Promise<Departure> {
    const client = this.settings.clients.get(ref.client);
    const api = client && apiFor(client, ref.model);
    if (client === undefined || api === undefined) return {};
    const { cachesFrom: leastTokens, cacheMarks } = quirksOf(api, client.vendor, ref.model);
    // OpenAI must be told even that nothing is to be cached.
    const none = cacheMarks === "breakpoint" ? {} : undefined;
    if (!reuse || !(client.promptCache ?? this.settings.promptCache ?? true)) return { marks: none };
    const server = { leastTokens, needsMarks: cacheMarks !== undefined, warmsUp: !this.batchFor(client) };
    const { marks = none, release } = await this.promptCache.admit(ref, request, reuse, server, signal);
    const goesOn = reuse.hasTurnsAhead || request.messages.at(-1)?.role === "tool";
    return { marks: marks && { ...marks, goesOn }, release };
  }

  async reply(ref: ModelRef, request: Request, options: GatewayOptions = {}): Promise<Reply> {
    try {
      return await this.ask(ref, request, options);
    } catch (error) {
      if (!(error instanceof NoBatchApiError)) throw error;
      // From now on the client's connection is a direct one.
      return this.ask(ref, request, options);
    }
  }

  private async ask(ref: ModelRef, request: Request, options: GatewayOptions): Promise<Reply> {
    const { masker, observe, clients } = this.settings;
    const client = clients.get(ref.client);
    if (client && request.hostedTools) refuseMissingHostedTools(client, ref.model, request.hostedTools);
    if (client) refuseNickname(client, ref.model);
    const connection = await this.connection(ref);
    observe?.({ kind: "request", model: modelLabel(ref), request: toJson(request) });
    const stream = options.onText && masker.stream(options.onText);
    const { marks, release } = await this.departure(ref, request, options);
    const onText = (piece: string): void => {
      release?.();
      stream?.write(piece);
    };
    const replying = connection.reply(ref.model, request, {
      signal: options.signal,
      marks,
      sources: options.sources,
      session: options.session,
      onText: stream || (release && client?.stream) ? onText : undefined,
      onWaste: async (usage) => {
        const costUsd = await this.charge(ref, usage);
        options.onWaste?.({ usage, costUsd });
      },
    });
    const wire = await replying.catch((error: unknown) => {
      release?.();
      throw error;
    });
    // Charged first, so that the calls which waited see the budget as it now stands.
    const costUsd = await this.charge(ref, wire.usage, wire.costUsd).finally(release);
    // Chat Completions does not say how often it searched.
    if (client && request.hostedTools && wire.costUsd === undefined && apiFor(client, ref.model) === "openai-chat")
      this.settings.warn(searchesLeftOut(ref.model));
    const saving = await cacheSaving(this.settings.prices, client?.vendor, ref, { usage: wire.usage, costUsd });
    if (saving) options.onCached?.(saving);
    const unmasked = normaliseReply({ ...wire, costUsd }, request, ref.client);
    const reply = maskReply(unmasked, masker);
    if (reply.masked) options.onMasked?.(unmasked);
    stream?.end();
    observe?.({ kind: "response", model: modelLabel(ref), reply: toJson(reply) });
    return reply;
  }

  async embed(ref: ModelRef, texts: string[], signal?: AbortSignal): Promise<Embedded> {
    const connection = await this.connection(ref);
    if (!connection.embed)
      throw new UserError({ what: `"${ref.client}" has no embeddings.`, next: "Name a model of another client." });
    const embedded = await connection.embed(ref.model, texts, signal);
    // Gemini does not count an embedding's tokens, so the budget goes by four characters a token.
    const inputTokens = embedded.inputTokens ?? Math.ceil(texts.join("").length / 4);
    return { ...embedded, costUsd: await this.charge(ref, { inputTokens }, embedded.costUsd) };
  }

  /** The names that a client's server lists. Undefined for a program, which has no list. */
  async listModels(ref: ModelRef, signal?: AbortSignal): Promise<string[] | undefined> {
    return (await this.connection(ref)).listModels?.(signal);
  }

  async close(): Promise<void> {
    const { transport } = this;
    this.transport = undefined;
    this.httpConnections.clear();
    await (await transport?.catch(() => undefined))?.close();
  }
}
