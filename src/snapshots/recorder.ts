import { digest, type JsonObject, toJsonObject } from "../core/json.js";
import type { ModelRef, Reply, Request } from "../core/model.js";
import { replyShape, toLines, usageShape } from "../core/reply.js";
import { list, number, struct, text } from "../core/shape.js";
import { clip } from "../core/text.js";
import { packVector, unpackVector } from "../core/vectors.js";
import type { Gateway } from "../providers/gateway.js";
import { configuredCost } from "../providers/prices.js";
import type { CaseSnapshot } from "./case-snapshot.js";
import { describeAfter, type Exchange } from "./continuation.js";
import { type NeutralRequest, neutralRequest, requestKey } from "./key.js";
import { countCall } from "./tally.js";

const JUDGE_ATTEMPTS = 3;

export interface Question<T> {
  /** What is judged. It gives the key, whatever is sent. */
  keyed: Request;
  request(): Request;
  /** What the snapshot shows in place of the judge's long prompt. */
  about: object;
  read(reply: Reply): T | undefined;
  /** The request to send after a reply that could not be read. */
  retry(reply: Reply): Request | undefined;
  giveUp(reply: Reply): Error;
}

export interface AnswerOptions {
  onText?: (piece: string) => void;
  /** A variable that the request needs besides the client's key, and that is not set. */
  missingVariable?: string;
  /** Awaited before a live call, never before a replayed one. */
  beforeLive?: () => Promise<void>;
}

const embeddingShape = struct({ vector: list(text) }, { usage: usageShape, costUsd: number() });

function storedReply({
  text: said,
  reasoning,
  toolCalls,
  hostedCalls,
  citations,
  finish,
  usage,
  costUsd,
  latencyMs,
  state,
}: Reply): JsonObject {
  const lines = { text: toLines(said), reasoning: reasoning && toLines(reasoning) };
  return toJsonObject({ ...lines, toolCalls, hostedCalls, citations, finish, usage, costUsd, latencyMs, state });
}

/** Makes the calls of one sample of one case, through its snapshot. A hit needs no key and waits in no queue. */
export class Recorder {
  readonly gateway: Gateway;
  private lastExchange: Exchange | undefined;

  constructor(
    readonly snapshot: CaseSnapshot,
    private readonly sample = 1,
    public signal?: AbortSignal,
  ) {
    this.gateway = snapshot.store.gateway;
  }

  private get sampleNote(): number | undefined {
    return this.sample > 1 ? this.sample : undefined;
  }

  private readonly countWaste = ({ usage, costUsd }: Pick<Reply, "usage" | "costUsd">): void =>
    countCall(this.snapshot.tally, true, usage, costUsd);

  private readReply(ref: ModelRef, stored: JsonObject): Reply {
    const reply = replyShape.parse(stored);
    reply.costUsd = configuredCost(this.gateway.settings.prices, ref, reply.usage) ?? reply.costUsd;
    return reply;
  }

  async answer(
    ref: ModelRef,
    request: Request,
    { onText, missingVariable, beforeLive }: AnswerOptions = {},
  ): Promise<Reply> {
    const { snapshot, gateway, signal, lastExchange } = this;
    // A copy, because the caller may go on to add to its list.
    const sent = request.messages.slice();
    const neutral = (): NeutralRequest => neutralRequest(ref, { ...request, messages: sent }, this.sample);
    const key = requestKey(ref, request, this.sample);
    let hasStreamed = false;
    // A pattern could be cut in two by the stream, so with `redact` the text is shown only once it is masked.
    const stream =
      onText && !gateway.settings.masker.hasPatterns
        ? (piece: string): void => {
            hasStreamed = true;
            onText(gateway.settings.masker.text(piece));
          }
        : undefined;
    const reply = await snapshot.call(
      {
        kind: "answer",
        key,
        mode: snapshot.policy.answers,
        missingVariable: gateway.missingVariable(ref.client) ?? missingVariable,
        describe: () => describeAfter(lastExchange, neutral()),
        make: async () => {
          await beforeLive?.();
          return storedReply(await gateway.reply(ref, request, { signal, onText: stream, onWaste: this.countWaste }));
        },
        read: (stored, isLive) => {
          const read = this.readReply(ref, stored);
          countCall(snapshot.tally, isLive, read.usage, read.costUsd);
          return read;
        },
      },
      this.sample,
    );
    if (!hasStreamed && reply.text) onText?.(reply.text);
    this.lastExchange = { key, request: neutral, reply };
    return reply;
  }

  /** Only a reply that can be read is stored, under one key however many it took. */
  verdict<T>(ref: ModelRef, question: Question<T>): Promise<T> {
    const { snapshot, gateway, signal, countWaste } = this;
    return snapshot.call(
      {
        kind: "verdict",
        key: requestKey(ref, question.keyed, this.sample),
        mode: snapshot.policy.verdicts,
        missingVariable: gateway.missingVariable(ref.client),
        describe: () => ({ request: { ...ref, sample: this.sampleNote, ...question.about } }),
        async make() {
          let request: Request | undefined = question.request();
          for (let attempt = 1; ; attempt++) {
            const reply = await gateway.reply(ref, request, { signal, onWaste: countWaste });
            countCall(snapshot.tally, true, reply.usage, reply.costUsd);
            const { text: said, finish, usage, costUsd } = reply;
            if (question.read(reply) !== undefined) return storedReply({ text: said, finish, usage, costUsd });
            request = attempt < JUDGE_ATTEMPTS ? question.retry(reply) : undefined;
            if (request === undefined) throw question.giveUp(reply);
          }
        },
        read: (stored, isLive) => {
          const reply = this.readReply(ref, stored);
          const value = question.read(reply);
          if (!isLive && value !== undefined) countCall(snapshot.tally, false, reply.usage, reply.costUsd);
          return value;
        },
      },
      this.sample,
    );
  }

  embed(ref: ModelRef, texts: string[], side: "answers" | "verdicts"): Promise<Float32Array[]> {
    const { snapshot, gateway, signal } = this;
    const request = { ...ref, sample: this.sampleNote };
    return snapshot.call(
      {
        kind: "embedding",
        key: digest({ ...request, embed: texts }),
        mode: snapshot.policy[side],
        missingVariable: gateway.missingVariable(ref.client),
        describe: () => ({ request: { ...request, texts: texts.map((each) => clip(each, 200)).join("\n") } }),
        async make() {
          const { vectors, inputTokens, costUsd } = await gateway.embed(ref, texts, signal);
          return toJsonObject({ vector: vectors.map(packVector), usage: { inputTokens }, costUsd });
        },
        read(stored, isLive) {
          const { vector, usage, costUsd } = embeddingShape.parse(stored);
          countCall(snapshot.tally, isLive, usage, costUsd);
          return vector.length === texts.length ? vector.map(unpackVector) : undefined;
        },
      },
      this.sample,
    );
  }

  /** A tool's result or list. It is fetched only if the model that will see it can be called too. */
  toolWork<T>(
    kind: "tool" | "toolList",
    request: object,
    work: { client: string; missingVariable?: string; make(): Promise<JsonObject>; read(stored: JsonObject): T },
  ): Promise<T> {
    const { snapshot, gateway } = this;
    const described = { sample: this.sampleNote, ...request };
    return snapshot.call(
      {
        kind,
        key: digest({ [kind]: described }),
        mode: snapshot.policy.answers,
        missingVariable: gateway.missingVariable(work.client) ?? work.missingVariable,
        describe: () => ({ request: described }),
        make: work.make,
        read: work.read,
      },
      this.sample,
    );
  }
}
