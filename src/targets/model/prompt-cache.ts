/** Makes use of vendors' prompt caches. It works on calls whose keys are made, and so changes none. */

import { addAbortListener } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { sha256, stringifyJson } from "../../core/json.js";
import type { ModelRef, Request } from "../../core/model.js";
import { modelLabel } from "../../core/model.js";
import { forRecentTexts, remembered } from "../../core/remembered.js";
import type { CacheMarks } from "./adapter.js";

/** What a caller knows of the calls that will start as this one does. */
export interface Reuse {
  /** Where the start that other cases share ends. By default, that is after the tools and the instructions. */
  shared?: { in: "instructions" | "question"; length: number };
  /** How much of the first message the other calls about the same reply share, if there are any. */
  sharedByNext?: number;
  /** Whether a later call is likely to have the shared start. Without it, that is assumed once two have had it. */
  isExpected?(): boolean;
  /** Whether the conversation will have another turn. */
  hasTurnsAhead?: boolean;
}

export interface CachingServer {
  /** It caches no shorter start. */
  leastTokens: number;
  /** It caches only what is marked, and charges extra for that. */
  needsMarks: boolean;
  /** False where calls are handed in together, so that none can wait for another. */
  warmsUp: boolean;
}

export interface Departure {
  marks?: CacheMarks;
  /** Lets the calls go that wait for this one. It must be called once the reply begins, or the call fails. */
  release?(): void;
}

interface Start {
  uses: number;
  followers: number;
  warmUntil: number;
  warming?: Promise<void>;
}

/** On the low side, since a mark on too short a start is ignored at no cost. */
const BYTES_PER_TOKEN = 3;
/** The shortest time for which a vendor keeps an entry after its last use. */
const LIFETIME_MS = 5 * 60_000;
/** Long enough for the cases that started together to arrive. */
const GATHERING_MS = 20;
/** An entry exists once a reply begins, which only a stream shows. By now it has begun, or is stuck. */
const LONGEST_WAIT_MS = 20_000;

function startOf({ tools, hostedTools, instructions = "", schema, messages }: Request, marks: CacheMarks): string {
  const said = marks.question
    ? [instructions, messages[0]?.text.slice(0, Math.max(...marks.question))]
    : [instructions.slice(0, marks.instructions?.[0])];
  return stringifyJson({ tools, hostedTools, schema }) + said.join("\n");
}

const hashOfStart = forRecentTexts(sha256);

function unlessAborted(waiting: Promise<void>, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const listening = signal && addAbortListener(signal, () => reject(signal.reason));
    void waiting.then(resolve).finally(() => listening?.[Symbol.dispose]());
  });
}

/** Tells which starts of requests are worth caching, and lets one call warm each before the others go. */
export class PromptCache {
  private readonly starts = new Map<string, Start>();

  /** Resolves when the call may be sent. */
  async admit(
    ref: ModelRef,
    request: Request,
    reuse: Reuse,
    server: CachingServer,
    signal?: AbortSignal,
  ): Promise<Departure> {
    const { shared = { in: "instructions", length: request.instructions?.length ?? 0 }, sharedByNext } = reuse;
    const isLong = (text: string): boolean => Buffer.byteLength(text) >= server.leastTokens * BYTES_PER_TOKEN;
    const text = startOf(request, { [shared.in]: [shared.length] });
    const own = sharedByNext && isLong(startOf(request, { question: [sharedByNext] })) ? [sharedByNext] : [];
    const marksWith = (isMarked: boolean): CacheMarks | undefined => {
      const ends = [...(isMarked ? [shared.length] : []), ...own];
      return server.needsMarks && ends.length > 0 ? { [shared.in]: ends } : undefined;
    };
    if (!isLong(text)) return { marks: marksWith(false) };

    // A batch that was turned away has warmed nothing for the direct calls that take its place.
    const name = `${modelLabel(ref)} ${server.warmsUp} ${hashOfStart(text)}`;
    const start = remembered(this.starts, name, (): Start => ({ uses: 0, followers: 0, warmUntil: 0 }));
    start.uses++;
    if (start.warming || start.warmUntil > performance.now()) {
      start.followers++;
      if (server.warmsUp && start.warming) await unlessAborted(start.warming, signal);
      start.warmUntil = performance.now() + LIFETIME_MS;
      return { marks: marksWith(true) };
    }
    const release = this.lead(start);
    if (server.needsMarks) await sleep(GATHERING_MS);
    const isReused = start.followers > 0 || own.length > 0 || (reuse.isExpected?.() ?? start.uses > 1);
    if (isReused || !server.needsMarks) start.warmUntil = performance.now() + LIFETIME_MS;
    else release();
    return { marks: marksWith(isReused), release };
  }

  /** If the leader fails, the rest go all at once: taking turns at a broken server would multiply the wait. */
  private lead(start: Start): () => void {
    let open = (): void => {};
    const warming = new Promise<void>((resolve) => {
      open = resolve;
    });
    const release = (): void => {
      clearTimeout(timer);
      if (start.warming === warming) start.warming = undefined;
      open();
    };
    const timer = setTimeout(release, LONGEST_WAIT_MS);
    start.warming = warming;
    start.followers = 0;
    return release;
  }
}
