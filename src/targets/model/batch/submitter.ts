/** Takes batches to a vendor and fetches their results, so that none is ever sent twice. */

import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, ProviderError, UserError } from "../../../core/errors.js";
import { shownPath } from "../../../core/files.js";
import { asObject, asObjects, asText, type JsonObject, parseJson } from "../../../core/json.js";
import { LIMITS } from "../../../core/limits.js";
import { plural } from "../../../core/text.js";
import { failureOf } from "../../failures.js";
import { unreadable } from "../adapter.js";
import { type HttpParts, headersOf, urlOf } from "../http-client.js";
import { type BatchApi, type BatchCall, type ItemResult, identified, pathOfBatch, type Results } from "./api.js";
import { isRunning } from "./claim.js";
import type { Entry, Ledger } from "./ledger.js";
import { NoBatchApiError } from "./offer.js";

const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 30_000;
/** Our clock and the vendor's may differ. */
const CLOCK_SLACK_MS = 60 * 60_000;
/** A batch whose answer was lost may take a moment to be listed. */
const LISTED_WITHIN_MS = 10_000;
const NO_SUCH_ROUTE = [404, 405, 501];

/** Requests may share a batch if they have all of this in common. */
export interface Route {
  parts: HttpParts;
  api: BatchApi;
  model: string;
  path: string;
  headers: Record<string, string> | undefined;
}

export interface BatchItem {
  /** The same for the same request in every run. */
  id: string;
  owner: string;
  /** The same whatever its case is called. */
  ask: string;
  body: string;
}

export interface SubmitterContext {
  ledger: Ledger;
  signal: AbortSignal | undefined;
  say(text: string): void;
}

const customId = ({ token }: Entry, id: string): string => `${token}-${id}`;

export class BatchSubmitter {
  private readonly label: string;

  constructor(
    private readonly route: Route,
    private readonly context: SubmitterContext,
  ) {
    this.label = `${route.parts.client.name}:${route.model}`;
  }

  private async sendOnce(call: BatchCall, signal: AbortSignal | undefined): Promise<string> {
    const { parts, headers: common } = this.route;
    return parts.keys.use(signal, async (key) => {
      const { status, headers, text } = await parts.transport.send({
        method: call.method,
        url: urlOf(parts, call.path),
        headers: headersOf(parts, { ...call, headers: { ...common, ...call.headers } }, key),
        body: call.body,
        timeoutMs: parts.client.timeoutMs,
        mostBytes: LIMITS.batchResultBytes,
        signal,
        onPiece() {},
      });
      if (status < 300) return text;
      const error = failureOf(status, headers, text);
      if (call.method === "POST" && NO_SUCH_ROUTE.includes(status) && error.failure.cause !== "unknown-model")
        throw new NoBatchApiError(`The server answered ${status} to POST ${call.path}.`);
      throw error;
    });
  }

  private readonly send = (call: BatchCall): Promise<string> => {
    const { signal } = this.context;
    return this.route.parts.pacer.run(0, signal, () => this.sendOnce(call, signal));
  };

  /** Not a `ProviderError`, which would be taken for the refusal of one request and be tried another way. */
  private trouble(what: string, error: unknown, next: string): unknown {
    if (this.context.signal?.aborted) return error;
    const [cause = ""] = this.route.parts.context.masker.text(messageOf(error)).split("\n");
    return new UserError({ what: `${what} ${cause.slice(0, 1200)}`, next });
  }

  /** Throws a `NoBatchApiError` only if `isUntried()`: a server that has taken a batch has the API. */
  async submit(batchItems: BatchItem[], isUntried: () => boolean): Promise<Entry> {
    const { api, path, parts } = this.route;
    const { ledger, signal, say } = this.context;
    const entry: Entry = {
      token: randomBytes(8).toString("hex"),
      sentAt: 0,
      pid: process.pid,
      size: batchItems.length,
      items: Object.fromEntries(batchItems.map(({ id, owner }) => [id, owner])),
      asks: Object.fromEntries(batchItems.map(({ id, ask }) => [id, ask])),
    };
    const note = (): void => ledger.write(Object.assign(entry, { sentAt: Date.now() }));
    let mayHaveArrived = false;
    try {
      // Before an upload too, so that a second process leaves these requests alone.
      note();
      const items = batchItems.map(({ id, body }) => ({ customId: customId(entry, id), body }));
      const body = await api.prepare(this.send, items, path, entry.token);
      signal?.throwIfAborted();
      note();
      mayHaveArrived = true;
      // It is neither tried again nor interrupted: without its answer, nobody knows whether the batch exists.
      const create = (): Promise<string> => this.sendOnce({ method: "POST", path: api.path, body }, undefined);
      entry.id = identified(await parts.pacer.aside().run(0, undefined, create)).id;
    } catch (error) {
      const status = error instanceof ProviderError ? (error.status ?? 0) : 0;
      const isUnoffered = error instanceof NoBatchApiError;
      if (mayHaveArrived && !isUnoffered && (status < 300 || status >= 500 || status === 408)) {
        const next = "Run llmtest record --batch again: it looks for the batch before it sends anything.";
        throw this.trouble(`It is not known whether the batch for ${this.label} arrived.`, error, next);
      }
      ledger.remove(entry);
      if (isUnoffered && isUntried()) throw error;
      throw this.trouble(
        `The batch for ${this.label} was not accepted.`,
        error,
        "Fix the cause, or record without --batch.",
      );
    }
    ledger.write(entry);
    say(
      `Sent ${plural(entry.size, "request")} for ${this.label} as ${entry.id}. It is safe to stop: the same command collects it.`,
    );
    return entry;
  }

  private async resultsOf(id: string, size: number): Promise<Results> {
    const { api } = this.route;
    const { signal, say } = this.context;
    for (let [pause, told] = [FIRST_PAUSE_MS, 0]; ; pause = Math.min(LONGEST_PAUSE_MS, pause * 1.5)) {
      const batch = identified(await this.send({ method: "GET", path: pathOfBatch(api, id) }));
      const { status, hasEnded, done } = api.standing(batch);
      // It would be waited for without end.
      if (status === "") throw unreadable(batch);
      if (hasEnded) return api.results(this.send, batch);
      if (done > told) say(`${id}: ${done} of ${size} done.`);
      told = done;
      await sleep(pause, undefined, { signal });
    }
  }

  /** The vendors list the newest first. */
  private async batchesSince(time: number): Promise<JsonObject[]> {
    const { api } = this.route;
    const found: JsonObject[] = [];
    for (let query = ""; ; ) {
      const text = await this.send({ method: "GET", path: `${api.path}?limit=100${query}` });
      const { data, has_more: hasMore } = asObject(parseJson(text));
      if (!Array.isArray(data)) throw unreadable(text);
      const recent = asObjects(data).filter((batch) => !(api.createdAt(batch) < time));
      found.push(...recent);
      if (hasMore !== true || recent.length === 0 || recent.length < data.length) return found;
      query = `&${api.pageParameter}=${encodeURIComponent(asText(recent.at(-1)?.id))}`;
    }
  }

  private async search(entry: Entry, ruledOut: Set<string | undefined>): Promise<string | undefined> {
    for (const batch of await this.batchesSince(entry.sentAt - CLOCK_SLACK_MS)) {
      const id = asText(batch.id);
      const isOurs = !ruledOut.has(id) && this.route.api.recognise(batch, entry);
      if (isOurs === true) return id;
      ruledOut.add(id);
      const customIds = isOurs ? (await this.resultsOf(id, entry.size)).items.keys() : [];
      if ([...customIds].some((each) => each.startsWith(entry.token))) return id;
    }
    return undefined;
  }

  /** For a batch that was sent without an answer. Undefined if it never arrived. */
  async recover(entry: Entry): Promise<Entry | undefined> {
    const { ledger, signal, say } = this.context;
    if (isRunning(entry.pid) && Date.now() < entry.sentAt + this.route.parts.client.timeoutMs)
      throw new UserError({ what: `Process ${entry.pid} is sending these requests.`, next: "Run again when it has." });
    say(`Looking for a batch for ${this.label} that was sent without an answer.`);
    try {
      const ruledOut = new Set(ledger.entries().map(({ id }) => id));
      const early = Math.min(LISTED_WITHIN_MS, entry.sentAt + LISTED_WITHIN_MS - Date.now());
      let id = await this.search(entry, ruledOut);
      if (id === undefined && early > 0)
        id = await sleep(early, undefined, { signal }).then(() => this.search(entry, ruledOut));
      if (id === undefined) ledger.remove(entry);
      else ledger.write({ ...entry, id });
      return id === undefined ? undefined : { ...entry, id };
    } catch (error) {
      const next = `Run again. If the vendor's console shows no such batch, delete ${shownPath(ledger.fileOf(entry))}.`;
      throw this.trouble(`It is not known whether an earlier batch for ${this.label} arrived.`, error, next);
    }
  }

  /** Waits for the batch to end, and gives each request's result by its id. That throws for one which the download lacks. Undefined if the queue had no room for it. */
  async collect(entry: Entry): Promise<((id: string) => ItemResult) | undefined> {
    const { ledger } = this.context;
    const uncollected = (error: unknown): never => {
      const next = `Run llmtest record --batch again to collect it. To give it up, delete ${shownPath(ledger.fileOf(entry))}.`;
      throw this.trouble(`The batch ${entry.id} could not be collected.`, error, next);
    };
    const { items, otherwise, isOverLimit } = await this.resultsOf(entry.id ?? "", entry.size).catch(uncollected);
    if (isOverLimit) return void ledger.remove(entry);
    ledger.write({ ...entry, isCollected: true });
    return (id) =>
      items.get(customId(entry, id)) ??
      (otherwise === undefined
        ? uncollected("Its results lack this request, and may have been cut short.")
        : { unanswered: otherwise });
  }
}
