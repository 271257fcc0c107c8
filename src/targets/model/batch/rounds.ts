/** Gathers the requests of all conversations until none can go on, sends them as batches, and hands each its result. */
import { AsyncLocalStorage } from "node:async_hooks";
import { setImmediate as nextTurn } from "node:timers/promises";
import { UserError } from "../../../core/errors.js";
import { digest } from "../../../core/json.js";
import { remembered } from "../../../core/remembered.js";
import { plural } from "../../../core/text.js";
import { UnderWay } from "../../../core/under-way.js";
import type { Usage } from "../../../core/usage.js";
import type { Client } from "../../client.js";
import type { HttpParts } from "../http-client.js";
import type { HttpConnection } from "../http-connection.js";
import type { ItemResult } from "./api.js";
import { BatchConnection, type Queue } from "./connection.js";
import type { Entry } from "./ledger.js";
import { BATCH_PRICE_SHARE, mayHaveBatchApi, NoBatchApiError } from "./offer.js";
import { type BatchItem, BatchSubmitter, type Route, type SubmitterContext } from "./submitter.js";

/** A conversation that waits for one request may be about to make another beside it. */
const QUIET_MS = 100;
/** Well within both vendors' limits, and small enough for the results to be read in one piece. */
const MOST_REQUESTS = 10_000;
const MOST_BYTES = 100_000_000;

/** One sample of one case. */
interface Slot {
  owner: string;
  sample: number;
  waiting: number;
  timesAsked: Map<string, number>;
  onWaiting: (() => void)[];
}

interface Waiter extends BatchItem {
  route: Route;
  resolve(result: ItemResult): void;
  reject(error: unknown): void;
}

export interface RoundsContext extends SubmitterContext {
  warn(text: string): void;
}

function groupedBy<Key>(waiters: Waiter[], keyOf: (waiter: Waiter) => Key): Map<Key, Waiter[]> {
  const groups = new Map<Key, Waiter[]>();
  for (const waiter of waiters) remembered(groups, keyOf(waiter), () => []).push(waiter);
  return groups;
}

const bytesOf = (waiters: Waiter[]): number => waiters.reduce((sum, { body }) => sum + Buffer.byteLength(body), 0);

function inPortions(waiters: Waiter[], mostBytes = MOST_BYTES): Waiter[][] {
  const portions: Waiter[][] = [];
  let bytes = 0;
  for (const waiter of waiters) {
    const size = Buffer.byteLength(waiter.body);
    const last = portions.at(-1);
    const fits = last !== undefined && last.length < MOST_REQUESTS && bytes + size <= mostBytes;
    if (fits) last.push(waiter);
    else portions.push([waiter]);
    bytes = fits ? bytes + size : size;
  }
  return portions;
}

/** By id, the batch that holds each request. A case that was renamed meanwhile takes the id of a request like its own. */
function sentEarlier(entries: Entry[], waiters: Waiter[]): Map<string, Entry> {
  const sent = new Map(entries.flatMap((entry) => Object.keys(entry.items).map((id): [string, Entry] => [id, entry])));
  const waiting = new Set(waiters.map(({ id }) => id));
  const spare = new Map<string | undefined, string[]>();
  for (const [id, { asks }] of sent) if (!waiting.has(id)) remembered(spare, asks?.[id], () => []).push(id);
  for (const waiter of waiters.filter(({ id }) => !sent.has(id))) {
    waiter.id = spare.get(waiter.ask)?.shift() ?? waiter.id;
    const entry = sent.get(waiter.id);
    if (entry) entry.items[waiter.id] = waiter.owner;
  }
  return sent;
}

export class Rounds implements Queue {
  private readonly current = new AsyncLocalStorage<Slot>();
  private readonly slots = new Set<Slot>();
  private readonly underWay = new UnderWay();
  private readonly discounted = new WeakSet<Usage>();
  private readonly discounts = new Map<string, number>();
  /** The cases that asked for something which may yet be collected. */
  private readonly unsettled = new Set<string>();
  /** By client, whether its server has a batch API, once that is known. */
  private readonly offers = new Map<string, boolean>();
  /** By model, for those whose queue has turned a batch away: how much may fit, and the parts that are going in turn. */
  private readonly limits = new Map<string, { bytes: number; turn: Promise<unknown> }>();
  private queue: Waiter[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly context: RoundsContext) {
    // A damaged note is found before anything is paid for.
    context.ledger.entries();
    context.signal?.addEventListener("abort", () => {
      for (const { reject } of this.queue.splice(0)) reject(context.signal?.reason);
    });
  }

  takes(client: Client): boolean {
    return this.offers.get(client.name) ?? mayHaveBatchApi(client);
  }

  connect(parts: HttpParts): HttpConnection {
    return new BatchConnection(parts, this);
  }

  /** No round starts while `work` can go on. */
  async inSlot<T>(owner: string, sample: number, work: () => Promise<T>): Promise<T> {
    const slot: Slot = { owner, sample, waiting: 0, timesAsked: new Map(), onWaiting: [] };
    this.slots.add(slot);
    try {
      return await this.current.run(slot, work);
    } finally {
      this.slots.delete(slot);
      this.startWhenQuiet();
    }
  }

  private get slot(): Slot {
    const slot = this.current.getStore();
    if (slot === undefined) throw new Error("A call for a batch was made outside a case.");
    return slot;
  }

  /** Resolves once the caller's slot waits for a batch. */
  async stalled(): Promise<void> {
    const { slot } = this;
    if (slot.waiting === 0) await new Promise<void>((resolve) => slot.onWaiting.push(resolve));
    await nextTurn();
  }

  async enqueue(route: Route, asked: string, body: string): Promise<ItemResult> {
    this.context.signal?.throwIfAborted();
    const { slot } = this;
    const { owner, sample, timesAsked } = slot;
    const occurrence = timesAsked.get(asked) ?? 0;
    timesAsked.set(asked, occurrence + 1);
    const id = digest([owner, sample, asked, occurrence]).slice(0, 40);
    const ask = digest([sample, asked, occurrence]).slice(0, 40);
    return this.whileWaiting(
      new Promise<ItemResult>((resolve, reject) => this.queue.push({ id, owner, ask, body, route, resolve, reject })),
    );
  }

  /** For a wait that only a round may end. */
  async whileWaiting<T>(waiting: Promise<T>): Promise<T> {
    const { slot } = this;
    slot.waiting++;
    try {
      for (const tell of slot.onWaiting.splice(0)) tell();
      this.startWhenQuiet();
      return await waiting;
    } finally {
      slot.waiting--;
    }
  }

  private startWhenQuiet(): void {
    clearTimeout(this.timer);
    if (this.queue.length === 0) return;
    this.timer = setTimeout(() => {
      if ([...this.slots].every(({ waiting }) => waiting > 0)) this.underWay.track(this.round(this.queue.splice(0)));
    }, QUIET_MS);
  }

  private async orFail(waiters: Waiter[], work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      for (const { owner, reject } of waiters) {
        if (!(error instanceof NoBatchApiError)) this.unsettled.add(owner);
        reject(error);
      }
    }
  }

  private round(waiters: Waiter[]): Promise<void> {
    return this.orFail(waiters, async () => {
      const sent = sentEarlier(this.context.ledger.entries(), waiters);
      const routes = groupedBy(waiters, ({ route: { parts, model, path, headers } }) =>
        JSON.stringify([parts.client.name, model, path, headers]),
      );
      const batches = [...routes.values()].flatMap((alike) => [...groupedBy(alike, ({ id }) => sent.get(id))]);
      await Promise.all(batches.map(([entry, own]) => this.orFail(own, () => this.serve(own, entry))));
    });
  }

  private async serve(waiters: Waiter[], earlier: Entry | undefined): Promise<void> {
    const [first] = waiters;
    if (first === undefined) return;
    const { name } = first.route.parts.client;
    const submitter = new BatchSubmitter(first.route, this.context);
    const turnedAway: Waiter[] = [];
    const deliver = async (own: Waiter[], entry: Entry): Promise<boolean> => {
      if (!this.offers.has(name)) this.offers.set(name, true);
      const resultOf = await submitter.collect(entry);
      if (resultOf)
        await Promise.all(own.map((waiter) => this.orFail([waiter], async () => waiter.resolve(resultOf(waiter.id)))));
      return resultOf !== undefined;
    };
    const send = async (own: Waiter[]): Promise<boolean> => deliver(own, await this.submit(submitter, name, own));
    const label = `${name}:${first.route.model}`;
    const known = earlier && earlier.id === undefined ? await submitter.recover(earlier) : earlier;
    if (known) {
      this.context.say(`Collecting ${plural(waiters.length, "request")} from ${known.id}, which was sent earlier.`);
      if (!(await deliver(waiters, known))) turnedAway.push(...waiters);
    } else if (this.limits.has(label)) turnedAway.push(...waiters);
    else
      await Promise.all(
        inPortions(waiters).map((own) => this.orFail(own, async () => (await send(own)) || turnedAway.push(...own))),
      );
    if (turnedAway.length > 0) await this.orFail(turnedAway, () => this.sendInTurn(label, turnedAway, send));
  }

  /** Nobody is told the queue's size, so the parts are halved until one fits. `send` says whether it did. */
  private async sendInTurn(label: string, left: Waiter[], send: (own: Waiter[]) => Promise<boolean>): Promise<void> {
    const limit = remembered(this.limits, label, () => {
      this.context.say(
        `The queue for ${label} has no room for so many tokens, so they go in parts, one after another.`,
      );
      return { bytes: Math.min(bytesOf(left), MOST_BYTES) / 2, turn: Promise.resolve() };
    });
    const sending = limit.turn.then(async () => {
      for (let [own] = inPortions(left, limit.bytes); own; [own] = inPortions(left, limit.bytes)) {
        if (await send(own)) left.splice(0, own.length);
        else if (own.length > 1) limit.bytes = bytesOf(own) / 2;
        else
          throw new UserError({
            what: `The queue for ${label} has no room for even one request. Other batches of your organisation may fill it.`,
            next: "Record again when they have ended, or without --batch.",
          });
      }
    });
    limit.turn = sending.catch(() => {});
    await sending;
  }

  private async submit(submitter: BatchSubmitter, client: string, batchItems: BatchItem[]): Promise<Entry> {
    try {
      return await submitter.submit(batchItems, () => this.offers.get(client) !== true);
    } catch (error) {
      if (error instanceof NoBatchApiError && !this.offers.has(client)) {
        this.offers.set(client, false);
        this.context.warn(`"${client}" is called directly, at the full price: it has no batch API. ${error.message}`);
      }
      throw error;
    }
  }

  discount(usage: Usage): void {
    this.discounted.add(usage);
  }

  /** Told of every live call's price, as a direct call would have it. */
  charged(usage: Usage | undefined, costUsd: number | undefined): void {
    if (usage === undefined || costUsd === undefined || !this.discounted.has(usage)) return;
    const { owner } = this.slot;
    this.discounts.set(owner, this.discountOf(owner) + costUsd * (1 - BATCH_PRICE_SHARE));
  }

  /** How much less a case's calls cost than direct ones. */
  discountOf(owner: string): number {
    return this.discounts.get(owner) ?? 0;
  }

  /** What the cases in `saved` got is in their snapshots, and what failed is due again. Gives those that are done with. */
  async close(saved: string[]): Promise<Set<string>> {
    clearTimeout(this.timer);
    await this.underWay.finished();
    const done = new Set(this.context.signal?.aborted ? [] : saved.filter((owner) => !this.unsettled.has(owner)));
    this.context.ledger.forget(done);
    return done;
  }
}
