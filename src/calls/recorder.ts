import { randomUUID } from "node:crypto";
import { SnapshotMissError } from "../core/errors.js";
import { asObject, asObjects, digest, exactDigest, type Json, type JsonObject, toJsonObject } from "../core/json.js";
import type { ModelRef, Reply, Request } from "../core/model.js";
import { list, number, struct, text } from "../formats/shape.js";
import { replyShape, storedReply, toLines, usageShape } from "../formats/stored-reply.js";
import { packVector, unpackVector } from "../formats/vectors.js";
import type { Call, Cassette } from "../recording/index.js";
import {
  countCached,
  countCall,
  describeAfter,
  type EarlierAnswer,
  type Fingerprint,
  formerMessages,
  type Marks,
  type Mode,
  type NeutralRequest,
  neutralRequest,
  requestKey,
  schemaMarks,
  withMarks,
} from "../recording/index.js";
import type { Session } from "../targets/connection.js";
import type { Gateway, GatewayOptions } from "../targets/gateway.js";
import { fingerprintOf } from "../targets/gateway.js";
import type { Reuse } from "../targets/model/prompt-cache.js";
import { type CacheSaving, configuredCost } from "../targets/prices.js";

/** What is known of the other cases of a run, for vendors' prompt caches. */
export interface CacheReusePlan {
  /** The agent's own, without what tools add to them. */
  instructions: string;
  expectsAnswers(): boolean;
  expectsVerdicts(): boolean;
}

export interface AnswerOptions {
  onText?: (piece: string) => void;
  /** A variable that the request needs besides the client's key, and that is not set. */
  missingVariable?: string;
  /** Awaited before a live call, never before a replayed one. */
  beforeLive?: () => Promise<void>;
}

const embeddingShape = struct({ vector: list(text) }, { usage: usageShape, costUsd: number() });

function storedToolWork(masked: Json): JsonObject {
  const { text: said, error, ...rest } = asObject(masked);
  const inLines = (value: Json | undefined): Json | undefined => (typeof value === "string" ? toLines(value) : value);
  return toJsonObject({ text: inLines(said), error: inLines(error), ...rest });
}

/** By their stored form, what this process got before it was masked. Another case that shares the call needs it too. */
const unmaskedReplies = new WeakMap<JsonObject, Reply | undefined>();
const unmaskedToolWork = new WeakMap<JsonObject, JsonObject>();

export interface ToolWork<T> {
  /** The client of the model that will see it. */
  client: string;
  missingVariable?: string;
  sources?: string[];
  /** Tells its definition from another that looks the same to a model. */
  marks?: Marks;
  /** Makes it even if it is stored. */
  isForced?: boolean;
  make(): Promise<JsonObject>;
  /** A live outcome goes on as it came, for leak checks to see. The conversation masks it as it enters. */
  read(outcome: JsonObject, isLive: boolean): T;
}

/** Makes the calls of one sample of one case, through its snapshot. A hit needs no key and waits in no queue. */
export class Recorder {
  /** Live replies as they were before masking. They exist for this run's checks alone. */
  readonly unmasked = new WeakMap<Reply, Reply>();
  /** Whether the conversation will go on after the turn that is under way. */
  hasTurnsAhead = false;
  /** Its target keeps a session, and must hear every turn. So no answer is replayed. */
  startsOver = false;
  /** The reply under `rejects` that its verdicts are about. */
  knownBad: string | undefined;
  private session: Session | undefined;
  private lastAnswer: (EarlierAnswer & { file: string | undefined }) | undefined;

  constructor(
    readonly cassette: Cassette,
    readonly gateway: Gateway,
    readonly sample = 1,
    public signal?: AbortSignal,
    readonly cacheReusePlan?: CacheReusePlan,
  ) {}

  private get answersMode(): Mode {
    return this.startsOver ? "live" : this.cassette.policy.answers;
  }

  get sampleNote(): number | undefined {
    return this.sample > 1 ? this.sample : undefined;
  }

  readonly countWaste = ({ usage, costUsd }: Pick<Reply, "usage" | "costUsd">): void =>
    countCall(this.cassette.tally, true, usage, costUsd);

  readonly countCached = (saving: CacheSaving): void => countCached(this.cassette.tally, saving);

  private reuseOf({ instructions = "" }: Request): Reuse {
    const { cacheReusePlan } = this;
    if (cacheReusePlan === undefined) return {};
    const length = instructions.startsWith(cacheReusePlan.instructions) ? cacheReusePlan.instructions.length : 0;
    return {
      shared: { in: "instructions", length },
      hasTurnsAhead: this.hasTurnsAhead,
      isExpected: () => this.hasTurnsAhead || cacheReusePlan.expectsAnswers(),
    };
  }

  readReply(ref: ModelRef, stored: JsonObject): Reply {
    const reply = replyShape.parse(stored);
    reply.costUsd = configuredCost(this.gateway.settings.prices, ref, reply.usage) ?? reply.costUsd;
    return reply;
  }

  fingerprintOf({ client }: ModelRef, marks?: Marks): Fingerprint {
    const ofClient = fingerprintOf(this.gateway.settings.clients.get(client), this.cassette.cache.fingerprinter);
    return marks ? withMarks(ofClient, marks) : ofClient;
  }

  borrowingOf({ client: name }: ModelRef): Call<unknown>["borrows"] {
    const client = this.gateway.settings.clients.get(name);
    // Two tests may each write a model in code, and give both one id.
    if (client === undefined) return "never";
    // A session must hear each turn. A suite's runner sees to that, but a program's later turns are not known.
    return this.cassette.identity.owner && client.target.hasSession ? "last" : undefined;
  }

  async answer(
    ref: ModelRef,
    request: Request,
    { onText, missingVariable, beforeLive }: AnswerOptions = {},
  ): Promise<Reply> {
    const { cassette, gateway, signal, lastAnswer, sample, countWaste } = this;
    // A copy, because the caller may go on to add to its list.
    const sent = request.messages.slice();
    const neutral = (): NeutralRequest => neutralRequest(ref, { ...request, messages: sent }, sample);
    const key = requestKey(ref, request, sample);
    const former = formerMessages(sent);
    let hasStreamed = false;
    let unmasked: Reply | undefined;
    let file: string | undefined;
    let served: JsonObject = {};
    const options: GatewayOptions = {
      signal,
      onWaste: countWaste,
      onCached: this.countCached,
      onMasked(original) {
        unmasked = original;
      },
      onText:
        onText &&
        ((piece) => {
          hasStreamed = true;
          onText(piece);
        }),
    };
    const reply = await cassette.call(
      {
        kind: "answer",
        key,
        former: former && { key: requestKey(ref, { ...request, messages: former }, sample) },
        fingerprint: this.fingerprintOf(ref, request.schema && schemaMarks(request.schema)),
        mode: this.answersMode,
        missingVariable: gateway.missingVariable(ref.client) ?? missingVariable,
        borrows: this.borrowingOf(ref),
        describe: () => describeAfter(lastAnswer, neutral()),
        hasStreamed: () => hasStreamed,
        make: async () => {
          await beforeLive?.();
          const live = { ...options, sources: this.fingerprintOf(ref).marks, reuse: this.reuseOf(request) };
          this.session ??= { id: randomUUID(), hasTurnsAhead: false };
          this.session.hasTurnsAhead = this.hasTurnsAhead;
          const made = storedReply(await gateway.reply(ref, request, { ...live, session: this.session }));
          unmaskedReplies.set(made, unmasked);
          return made;
        },
        read: (stored, from) => {
          const read = this.readReply(ref, stored);
          countCall(cassette.tally, from === undefined, read.usage, read.costUsd);
          file = from;
          served = stored;
          return read;
        },
      },
      sample,
    );
    if (!hasStreamed && reply.text) onText?.(reply.text);
    if (unmaskedReplies.has(served)) this.unmasked.set(reply, unmaskedReplies.get(served) ?? reply);
    this.lastAnswer = { key, request: neutral, reply, file };
    return reply;
  }

  /** What the tools that the last answer called gave when it was recorded, as the answer after it shows. */
  storedToolMessages(): JsonObject[] {
    const messages = asObjects(this.cassette.answerAfter(this.lastAnswer?.key)?.request.messages);
    return messages.filter(({ role }) => role === "tool");
  }

  embed(ref: ModelRef, texts: string[], side: "answers" | "verdicts"): Promise<Float32Array[]> {
    const { cassette, gateway, signal } = this;
    const request = { ...ref, sample: this.sampleNote };
    return cassette.call(
      {
        kind: "embedding",
        key: digest({ ...request, embed: texts }),
        fingerprint: this.fingerprintOf(ref),
        mode: cassette.policy[side],
        missingVariable: gateway.missingVariable(ref.client),
        describe: () => ({ request: { ...request, texts }, longest: { texts: 200 } }),
        async make() {
          const { vectors, inputTokens, costUsd } = await gateway.embed(ref, texts, signal);
          return toJsonObject({ vector: vectors.map(packVector), usage: { inputTokens }, costUsd });
        },
        read(stored, file) {
          const { vector, usage, costUsd } = embeddingShape.parse(stored);
          countCall(cassette.tally, file === undefined, usage, costUsd);
          return vector.length === texts.length ? vector.map(unpackVector) : undefined;
        },
      },
      this.sample,
    );
  }

  /**
   * A tool's result or list. It is fetched only if the model that will see it can be called too. A result depends on
   * all that went before, so it is keyed by the answer that asked for it, and serves no other conversation.
   */
  toolWork<T>(kind: "tool" | "toolList", request: object, work: ToolWork<T>): Promise<T> {
    const { cassette, gateway } = this;
    const described = { sample: this.sampleNote, ...request };
    const asker = kind === "tool" ? this.lastAnswer : undefined;
    const isAskedLive = asker !== undefined && asker.file === undefined;
    return cassette.call(
      {
        kind,
        key: exactDigest({ [kind]: described, after: asker?.key }),
        former: asker?.file === undefined ? undefined : { key: exactDigest({ [kind]: described }), file: asker.file },
        fingerprint: { marks: { ...cassette.cache.fingerprinter.ofFiles(work.sources ?? []), ...work.marks } },
        mode: isAskedLive || work.isForced ? "live" : this.answersMode,
        missingVariable: gateway.missingVariable(work.client) ?? work.missingVariable,
        // A test may have set up the state that its tool reads. Another case's list of tools may be out of date.
        borrows: cassette.identity.owner && kind === "tool" ? "never" : kind === "toolList" ? "last" : undefined,
        describe: () => ({ request: described }),
        async make() {
          const outcome = await work.make();
          const made = storedToolWork(gateway.settings.masker.json(outcome));
          if (kind === "tool") unmaskedToolWork.set(made, outcome);
          return made;
        },
        read: (stored, file) => work.read(unmaskedToolWork.get(stored) ?? stored, file === undefined),
      },
      this.sample,
    );
  }

  /**
   * Whether a check passes on the text as it was before masking. Only the run that got the reply can tell, so `tell`
   * is given then, and its answer is stored. Undefined if nothing is.
   */
  async unmaskedCheck(check: object, about: unknown, tell?: () => Promise<boolean>): Promise<boolean | undefined> {
    const request = { sample: this.sampleNote, ...check };
    const asking = this.cassette.call(
      {
        kind: "check",
        key: digest({ check: request, about, after: this.lastAnswer?.key }),
        mode: tell ? "live" : "replay",
        missingVariable: undefined,
        describe: () => ({ request }),
        make: async () => ({ passesUnmasked: await tell?.() }),
        read: ({ passesUnmasked }) => passesUnmasked === true,
      },
      this.sample,
    );
    return asking.catch((error: unknown) => {
      if (!(error instanceof SnapshotMissError)) throw error;
      this.cassette.doWithout(error);
      return undefined;
    });
  }
}
