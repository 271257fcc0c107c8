import { setTimeout as sleep } from "node:timers/promises";
import type { ProviderFailure } from "../core/errors.js";
import { ProviderError } from "../core/errors.js";
import type { Masker } from "../core/mask.js";
import type { CallEvent } from "../core/model.js";
import { clip } from "../core/text.js";
import { type Client, lacksVersion } from "./client.js";

const LONGEST_MESSAGE = 1200;
const MINUTE = 60_000;
const LONGEST_BACKOFF = 30_000;
/** A vendor that asks for a longer pause than this is reported rather than waited for. */
const LONGEST_RETRY_AFTER = 5 * MINUTE;

/** A call that is cut off may be billed all the same, and will likely take as long again. */
const MOST_TIMEOUTS = 2;

/** How much has been used in the last minute. Throttling libraries do not say how long a call will wait, or why. */
export class MinuteWindow {
  private uses: { at: number; amount: number }[] = [];

  constructor(private readonly limit: number = Number.POSITIVE_INFINITY) {}

  /** How long until `amount` fits. One that is larger than the limit fits an empty window. */
  delayFor(amount: number, now: number): number {
    this.uses = this.uses.filter(({ at }) => at > now - MINUTE);
    let excess = this.uses.reduce((sum, use) => sum + use.amount, amount) - this.limit;
    let delay = 0;
    for (const use of this.uses) {
      if (excess <= 0) break;
      excess -= use.amount;
      delay = use.at + MINUTE - now;
    }
    return delay;
  }

  use(amount: number, now: number): void {
    if (Number.isFinite(this.limit)) this.uses.push({ at: now, amount });
  }
}

export interface PacerHooks {
  masker: Masker;
  observe?: (event: CallEvent) => void;
  /** Runs last before each attempt, and may refuse it. */
  beforeAttempt(): void;
  advice?(failure: ProviderFailure): string | undefined;
}

function adviceFor({ failure }: ProviderError, client: Client, { advice }: PacerHooks): string {
  if (failure.advice) return failure.advice;
  const key = client.keyVariable ?? `the client's ${client.keyCommand ? "apiKeyCommand" : "apiKey"}`;
  const region = /^https?:\/\/bedrock-\w+\.([\w-]+)\./.exec(client.endpoint)?.[1] ?? "that the endpoint names";
  const more = client.vendor === "bedrock" ? `, which may have expired, and must be for the region ${region}` : "";
  if (failure.fatal === "key") return `Check ${key}${more}. No more calls are made through this client.`;
  if (failure.fatal === "quota") return "Add credit to the account. No more calls are made through this client.";
  if (failure.cause === "timeout") return `Raise timeout: on the client "${client.name}", or check the endpoint.`;
  if (failure.cause === "bad-call")
    return "The model wrote a tool call that is not valid. Simplify the tool's parameters, or use another model.";
  if (lacksVersion(client) && (failure.status === 404 || /unexpected endpoint/i.test(failure.vendorMessage)))
    return "Most servers want /v1 at the end of the endpoint.";
  const ofTarget = advice?.(failure);
  if (ofTarget) return ofTarget;
  if (failure.status === 429)
    return "Lower --concurrency, or set requestsPerMinute on the client. Then run again: what was recorded is kept.";
  if (failure.retryable) return "Check the endpoint and run again: what was recorded is kept.";
  return "Check the model's name, its options and the endpoint; --trace shows the request.";
}

/** One client's manners: bounded concurrency, rate limits, retries, and a stop after a failure that would repeat. */
export class Pacer {
  private free: number;
  private readonly waiting: (() => void)[] = [];
  private readonly requests: MinuteWindow;
  private readonly characters: MinuteWindow;
  private stopped: ProviderError | undefined;

  constructor(
    private readonly client: Client,
    private readonly hooks: PacerHooks,
    concurrency: number = client.concurrency,
  ) {
    this.free = concurrency;
    this.requests = new MinuteWindow(client.requestsPerMinute);
    this.characters = new MinuteWindow(client.charsPerMinute);
  }

  /** For a side question, whose failure says nothing about other calls. */
  aside(): Pacer {
    return new Pacer({ ...this.client, retries: 0 }, this.hooks);
  }

  async run<T>(characters: number, signal: AbortSignal | undefined, attempt: () => Promise<T>): Promise<T> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await this.withRetries(characters, signal, attempt);
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.free++;
    }
  }

  private async awaitRoom(characters: number, signal: AbortSignal | undefined): Promise<void> {
    for (;;) {
      signal?.throwIfAborted();
      if (this.stopped) throw this.stopped;
      const now = performance.now();
      const forRequests = this.requests.delayFor(1, now);
      const delayMs = Math.ceil(Math.max(forRequests, this.characters.delayFor(characters, now)));
      if (delayMs === 0) {
        this.requests.use(1, now);
        this.characters.use(characters, now);
        return;
      }
      const reason = forRequests > 0 ? "requestsPerMinute" : "charsPerMinute";
      this.hooks.observe?.({ kind: "wait", client: this.client.name, delayMs, reason });
      await sleep(delayMs, undefined, { signal });
    }
  }

  private async withRetries<T>(
    characters: number,
    signal: AbortSignal | undefined,
    attempt: () => Promise<T>,
  ): Promise<T> {
    for (let [tried, timeouts] = [1, 0]; ; tried++) {
      await this.awaitRoom(characters, signal);
      this.hooks.beforeAttempt();
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof ProviderError)) throw error;
        const { retryable, retryAfterMs, fatal, cause } = error.failure;
        if (cause === "timeout") timeouts++;
        const isSpent = tried > this.client.retries || timeouts >= MOST_TIMEOUTS;
        if (!retryable || isSpent || (retryAfterMs ?? 0) > LONGEST_RETRY_AFTER) {
          const explained = this.explain(error, tried);
          if (fatal) this.stopped ??= explained;
          throw fatal ? this.stopped : explained;
        }
        const backoff = Math.min(LONGEST_BACKOFF, 500 * 2 ** (tried - 1)) * (0.5 + Math.random() / 2);
        const delayMs = Math.ceil(retryAfterMs ?? backoff);
        const reason = this.shown(error.message);
        this.hooks.observe?.({ kind: "retry", client: this.client.name, attempt: tried, delayMs, reason });
        await sleep(delayMs, undefined, { signal });
      }
    }
  }

  /** Every failure of a call passes through here. A server's words come whole, and are clipped only once they are masked. */
  private shown(text: string): string {
    return clip(this.hooks.masker.text(text), LONGEST_MESSAGE);
  }

  private explain(error: ProviderError, tried: number): ProviderError {
    const outcome = error.status ? `answered ${error.status}` : "failed";
    const tries = tried > 1 ? ` (tried ${tried} times)` : "";
    return new ProviderError(
      { ...error.failure, vendorMessage: this.shown(error.vendorMessage) },
      `The client "${this.client.name}" ${outcome}${tries}: ${this.shown(error.message)}\n${adviceFor(error, this.client, this.hooks)}`,
    );
  }
}
