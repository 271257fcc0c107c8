/** Serves an earlier recording's calls by their place in it, though the prompt has changed and no key fits. */
import { asList, asObject, canonical } from "../core/json.js";
import type { StoredCall } from "./format/file.js";

type Asked = Omit<StoredCall, "reply">;

/** What the user said last, unless the call goes on from a tool's result. */
function questionOf({ kind, request }: Asked): string | undefined {
  const message = asObject(asList(request.messages).at(-1));
  return kind === "answer" && message.role === "user" ? canonical(message) : undefined;
}

function isAskedIn(calls: StoredCall[], call: Asked): boolean {
  const question = questionOf(call);
  return question !== undefined && calls.some((each) => questionOf(each) === question);
}

export class ByPosition {
  private readonly taken = new Set<StoredCall>();
  /** By sample, the last answer that was served. */
  private readonly answers = new Map<unknown, StoredCall>();

  /** `current` holds today's calls. A verdict among them serves only under its key, which names the reply. */
  constructor(
    private readonly stored: StoredCall[],
    private readonly current: StoredCall[],
  ) {}

  private nextAnswer(later: StoredCall[], asked: Asked, last: StoredCall | undefined): StoredCall | undefined {
    const answers = later.filter(({ kind }) => kind === "answer");
    const next =
      answers.find(({ continues }) => continues === last?.key) ?? answers.find(({ continues }) => !continues);
    if (next === undefined || questionOf(next) === questionOf(asked)) return next;
    // A question may be reworded. But if either one stands elsewhere on the other side, the turns have shifted.
    return isAskedIn(this.stored, asked) || isAskedIn(this.current, next) ? undefined : next;
  }

  /** A verdict or a tool's result belongs to the answer that it follows in the file, and serves no other. */
  private following(later: StoredCall[], asked: Asked): StoredCall | undefined {
    const end = later.findIndex(({ kind }) => kind === "answer");
    const wanted = canonical(asked.request);
    return later
      .slice(0, end === -1 ? undefined : end)
      .find((call) => call.kind === asked.kind && canonical(call.request) === wanted);
  }

  take(asked: Asked): StoredCall | undefined {
    const { sample } = asked.request;
    const last = this.answers.get(sample);
    const isFree = (call: StoredCall): boolean => !this.taken.has(call) && call.request.sample === sample;
    const later = this.stored.slice(last ? this.stored.indexOf(last) + 1 : 0).filter(isFree);
    const keyed =
      asked.kind === "verdict" || asked.kind === "embedding" ? [...this.stored, ...this.current] : this.stored;
    const found =
      keyed.find((call) => call.key === asked.key && isFree(call)) ??
      (asked.kind === "answer" ? this.nextAnswer(later, asked, last) : this.following(later, asked));
    if (found) this.taken.add(found);
    if (found?.kind === "answer") this.answers.set(sample, found);
    return found;
  }
}
