import { dirname } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { MissingKeyError, messageOf, SnapshotMissError, UserError } from "../core/errors.js";
import { canonical } from "../core/json.js";
import { MASK } from "../core/mask.js";
import { ShapeError } from "../formats/shape.js";
import { AUDIT_OWNER } from "./apart.js";
import type { Call } from "./call.js";
import type { DryRun } from "./dry-run.js";
import {
  CACHE_FOLDER,
  contentOf,
  damaged,
  type Identity,
  type SnapshotFile,
  type StoredCall,
  snapshotPath,
} from "./format/file.js";
import { TOOL } from "./format/fingerprint.js";
import type { Journal } from "./journal.js";
import { afterBorrowing, afterRecording, callsInUse, type Keeps, openingOf, overlay, sampleOf } from "./keep.js";
import type { Policy } from "./mode.js";
import { canBeMade, type Found, type Occurrences, type SourceOptions, Sources, slotOf } from "./sources.js";
import type { PaidCall, Store, StoredFile } from "./store.js";
import { emptyTally, type Tally } from "./tally.js";

const MAY_BE_CORRECTED =
  "An earlier llmtest recorded this snapshot. If you changed nothing, the upgrade has corrected how an input is read: see docs/upgrading.md.";

/** What a cassette is opened for. */
export interface Purpose extends SourceOptions {
  /** A program's end is not known, and a batch can take a day. Without this, nothing is written before `finish`. */
  savesEachCall?: boolean;
  /** Its calls will not be stored, so the cache need not be writable. */
  isScratch?: boolean;
  /** Other cassettes of this process stand for the same calls of the same file, as each worker's fixture does. */
  isShared?: boolean;
  /** Of the case's file, where the caller has worked it out. */
  path?: string;
  input?(): SnapshotFile["input"];
  /** In the mode `replay`: stands in for the calls that are due. */
  dryRun?: DryRun;
  /** Not even those with `replay: false`, which a replay runs. */
  startsNoTools?: boolean;
  /** Nobody will read why a call is missing. */
  isQuiet?: boolean;
  /** Keeps what a re-recording has paid for until the whole run has ended. */
  journal?: Journal;
  /** Wraps the wait for a call that another case is making. */
  whileWaiting?<T>(waiting: Promise<T>): Promise<T>;
}

export interface Ending {
  /** Whether the case or the program ran to its end. */
  isFinished: boolean;
  /** Which of the calls that it did not make stay. Without this they all do. */
  keeps?: Keeps;
}

/** One snapshot file, and the calls that one run of its case makes. */
export class Cassette {
  readonly tally: Tally = emptyTally();
  readonly path: string;
  readonly policy: Policy;
  /** By key, why each call that was asked for is neither replayed nor stored, whoever caught the error. */
  readonly unserved = new Map<string, unknown>();
  private readonly sources: Sources;
  private readonly doneWithout = new Set<string>();
  private readonly bySample: (StoredCall | undefined)[][] = [];
  private readonly timesAsked = new Map<string, number>();
  private readonly paid: string[] = [];
  private newCalls = 0;
  private hasRenewed = false;
  private isRepeated = false;

  constructor(
    readonly cache: Store,
    readonly identity: Identity,
    readonly purpose: Purpose,
  ) {
    this.path = purpose.path ?? snapshotPath(identity);
    this.policy = purpose.policy;
    this.sources = new Sources(cache, identity, this.path, purpose);
  }

  /** Another cassette of the same cache. */
  beside(identity: Identity, purpose: Purpose): Cassette {
    return new Cassette(this.cache, identity, purpose);
  }

  private get served(): StoredCall[] {
    const calls: StoredCall[] = [];
    for (const ofSample of this.bySample) for (const call of ofSample ?? []) if (call) calls.push(call);
    return calls;
  }

  /** The calls made so far, sample by sample. */
  get used(): StoredCall[] {
    return this.cache.whole(this.served);
  }

  /** What the case's own file held when it was opened. */
  get stored(): StoredCall[] {
    return this.cache.whole(callsInUse(this.sources.own.calls));
  }

  /** The other files that served a call. */
  get lenders(): StoredFile[] {
    return this.sources.lenders;
  }

  get damage(): UserError | undefined {
    return this.sources.damage;
  }

  get hasNewCalls(): boolean {
    return this.newCalls > 0;
  }

  /** Whether it has new replies that are written only if the run succeeds. */
  get isHolding(): boolean {
    return this.hasRenewed || (this.hasNewCalls && this.damage !== undefined);
  }

  /** Whether its file lacks a call that it used, or has one that is marked as unused. */
  get isUntidy(): boolean {
    const { lenders, listLenders, own } = this.sources;
    return lenders.length + listLenders.length > 0 || own.calls.some(({ isUnused }) => isUnused);
  }

  /** Whether it borrowed from a file of one of today's cases, which may be recorded again. */
  get dependsOnOthers(): boolean {
    const { lenders, listLenders } = this.sources;
    return [...lenders, ...listLenders].some(({ isLeftBehind }) => !isLeftBehind);
  }

  isWhole({ isFinished }: Ending): boolean {
    return isFinished && this.unserved.size === 0;
  }

  /** The stored answer that came after the one with this key. */
  answerAfter(key: string | undefined): StoredCall | undefined {
    const calls = [this.sources.own, ...this.lenders].flatMap((file) => file.calls);
    return calls.find(({ kind, continues }) => kind === "answer" && continues !== undefined && continues === key);
  }

  /** Starts again from the first recording of a request, once all have been served. */
  rewindIfSpent(key: string): void {
    const { calls } = this.sources.own;
    const isOurs = (call: StoredCall): boolean => call.key === key;
    const known = Math.max(
      calls.filter(isOurs).length,
      ...this.lenders.map((file) => file.calls.filter(isOurs).length),
    );
    if (known === 0) calls.push(...this.served.filter(isOurs).slice(0, 1));
    if ((this.timesAsked.get(key) ?? 0) >= known) this.timesAsked.delete(key);
  }

  /** Its test has failed and starts over. Unless it is being recorded, and so may get a new reply, its recordings serve again. */
  tryAgain(): void {
    this.isRepeated = true;
  }

  /** For a failure that stopped a call before it came here. */
  noteUnserved(error: unknown): void {
    if (![...this.unserved.values()].includes(error)) this.unserved.set(messageOf(error), error);
  }

  /** Says that the call which threw this turned out not to be needed. */
  doWithout(error: unknown): void {
    for (const [key, reason] of this.unserved) {
      if (reason !== error) continue;
      this.unserved.delete(key);
      this.doneWithout.add(key);
    }
  }

  private count(key: string | undefined, step: 1 | 0 | -1): number {
    if (key === undefined) return 0;
    const before = this.timesAsked.get(key) ?? 0;
    this.timesAsked.set(key, Math.max(0, before + step));
    return before;
  }

  private mayReplay<T>({ mode }: Call<T>, sample: number): boolean {
    return mode !== "live" && (this.purpose.dryRun?.mayReplay(sample) ?? true);
  }

  private replay<T>(call: Call<T>, stored: StoredCall, path: string): T | undefined {
    try {
      return call.read(this.sources.filledIn(stored).reply, path);
    } catch (error) {
      if (!(error instanceof ShapeError)) throw error;
      const why = `in a reply, ${error.path.join(".")}: ${error.message.replace(/\.$/, "")}`;
      this.sources.damage = damaged(this.cache.fullPath(path), why);
      throw this.sources.damage;
    }
  }

  /** The stored calls of a sample that it has not made, which a miss is held against. */
  private unusedIn(sample: number): StoredCall[] {
    const ofSample = this.sources.own.calls.filter((call) => sampleOf(call) === sample);
    return this.cache.whole(callsInUse(ofSample).filter((call) => !this.bySample[sample - 1]?.includes(call)));
  }

  private async refusal<T>(call: Call<T>, { sample, misfits }: Serving): Promise<UserError> {
    const hasFile = this.sources.own.calls.length > 0;
    const why = this.purpose.isQuiet
      ? "Nothing is recorded for this request."
      : (await import("./miss.js")).explainMiss(this.sources.describe(call), this.unusedIn(sample), hasFile, misfits);
    // Only a suite's files from before the corrected readings lack their input.
    const isOld = hasFile && misfits.length === 0 && !this.identity.owner && this.sources.own.input === undefined;
    const what = isOld ? `${why}\n${MAY_BE_CORRECTED}` : why;
    const { owner } = this.identity;
    if (call.mode !== "replay" && call.missingVariable)
      return new MissingKeyError(call.missingVariable, what, owner === AUDIT_OWNER ? "the command again" : undefined);
    const how = owner
      ? `Run the ${owner === AUDIT_OWNER ? "command" : "test"} again with a key and in auto mode,`
      : "Run llmtest record,";
    return new SnapshotMissError({ what, next: `${how} then commit ${CACHE_FOLDER}/.` });
  }

  /** The call of another case that asks the same in this run, if this one may take its reply. */
  private twinOf<T>(call: Call<T>, slot: string): PaidCall | undefined {
    const twin = this.cache.paidFor.get(slot);
    if (!twin || call.mode === "replay") return undefined;
    if (twin.path === this.path) return this.purpose.isShared && twin.maker !== this.identity ? twin : undefined;
    return call.mode === "auto" && !call.borrows && this.sources.mayShare(call, twin.maker) ? twin : undefined;
  }

  private async make<T>(call: Call<T>, slot: string): Promise<[StoredCall, T]> {
    const { cache, sources, purpose } = this;
    const making = async (): Promise<[StoredCall, T]> => {
      // Both first: a call that could not be masked, or not be stored, must not be paid for.
      const described = sources.describe(call);
      if (!purpose.isScratch) await cache.requireWritable(dirname(this.path));
      const reply = await call.make();
      const value = call.read(reply, undefined);
      if (value === undefined) throw new Error("The reply cannot be used.");
      const fingerprint = call.fingerprint && cache.fingerprinter.settle(call.fingerprint);
      return [cache.cut({ ...described, fingerprint, reply }, purpose.templates), value];
    };
    const made = making();
    const forget = (): undefined => void cache.paidFor.delete(slot);
    const isOfUse = call.mode === "auto" || this.policy.answers !== "live" || purpose.isShared;
    if (!isOfUse || cache.paidFor.has(slot)) return made;
    this.paid.push(slot);
    cache.paidFor.set(slot, { maker: this.identity, path: this.path, call: made.then(([stored]) => stored, forget) });
    return made;
  }

  /** For a call that the case's own file cannot serve, or may not. */
  private async obtain<T>(call: Call<T>, asked: Occurrences, serving: Serving, own: Found | undefined): Promise<T> {
    const { cache, sources, purpose, identity } = this;
    const { dryRun, journal, whileWaiting = (waiting) => waiting } = purpose;
    const { sample, misfits, keep } = serving;
    const makesItsOwn = call.borrows === "last" && (purpose.isRecording ?? canBeMade(call));
    const lent = own || makesItsOwn ? undefined : await sources.inOtherFiles(call, asked, misfits);
    const slot = slotOf(identity, call, asked[0]);
    const replaces = call.mode === "live" && (own ?? lent) !== undefined;
    const takeNew = async (stored: StoredCall, value: T): Promise<T> => {
      keep(stored);
      this.newCalls++;
      this.hasRenewed ||= replaces;
      if (this.policy.answers === "live") journal?.write({ identity, calls: this.used });
      return purpose.savesEachCall ? this.saveCall(call, stored, value, asked[0], keep) : value;
    };
    const hit = (stored: StoredCall | undefined, path: string): T | undefined => {
      const value = stored && this.replay(call, stored, path);
      if (value !== undefined)
        cache.settings.observe?.({ kind: "cache-hit", call: call.kind, key: call.key, file: path });
      return value;
    };

    const earlier = this.policy.answers === "live" ? journal?.find(identity, call, asked[0]) : undefined;
    const resumed = hit(earlier, this.path);
    if (earlier && resumed !== undefined) return takeNew(cache.cut(earlier, purpose.templates), resumed);
    for (let twin = this.twinOf(call, slot); twin; twin = this.twinOf(call, slot)) {
      // The pause lets the other case go on first, and so be the one that runs the tools which the reply calls.
      const stored = await whileWaiting(twin.call.finally(nextTurn));
      const value = hit(stored, twin.path);
      if (stored && value !== undefined) return takeNew(stored, value);
      if (stored) break;
    }
    const borrowed = lent && this.mayReplay(call, sample) ? hit(lent.call, lent.file.path) : undefined;
    if (lent && borrowed !== undefined) {
      sources.noteServed(lent);
      if (cache.paidFor.has(slot) && call.mode === "auto") return takeNew(lent.call, borrowed);
      keep(lent.call);
      // A program has no other way to record than to be run with its key.
      return identity.owner && purpose.savesEachCall && canBeMade(call)
        ? this.saveCall(call, lent.call, borrowed, asked[0], keep)
        : borrowed;
    }
    if (dryRun) {
      const explain = async (): Promise<string> => (await this.refusal(call, serving)).problem.what;
      const value = call.read(
        await dryRun.standIn(sources.describe(call), slot, this.unusedIn(sample), explain),
        this.path,
      );
      if (value !== undefined) return value;
    }
    if (!canBeMade(call)) throw await this.refusal(call, serving);
    return takeNew(...(await this.make(call, slot)));
  }

  /** Whether the call would have to be made, if it were asked for next. */
  async lacks<T>(call: Call<T>): Promise<boolean> {
    const asked: Occurrences = [this.count(call.key, 0), this.count(call.former?.key, 0)];
    if (call.mode === "live") return this.purpose.journal?.find(this.identity, call, asked[0]) === undefined;
    const found = this.sources.inOwnFile(call, asked, []) ?? (await this.sources.inOtherFiles(call, asked, []));
    if (found) return this.replay(call, found.call, found.file.path) === undefined;
    return this.twinOf(call, slotOf(this.identity, call, asked[0])) === undefined;
  }

  async call<T>(call: Call<T>, sample = 1): Promise<T> {
    const { sources } = this;
    if (this.isRepeated && !this.hasNewCalls) this.rewindIfSpent(call.key);
    const asked: Occurrences = [this.count(call.key, 1), this.count(call.former?.key, 1)];
    // The place is taken now, so that the file's order never depends on which reply came first.
    this.bySample[sample - 1] ??= [];
    const ofSample = this.bySample[sample - 1] ?? [];
    const index = ofSample.push(undefined) - 1;
    try {
      if (sources.damage && this.policy.answers !== "live") throw sources.damage;
      const isRetry = this.unserved.has(call.key);
      const misfits: string[] = [];
      const own = sources.inOwnFile(call, asked, misfits);
      const mayReplay = this.mayReplay(call, sample);
      const isMarked = mayReplay && call.fingerprint?.marks[TOOL] !== undefined;
      const found = (own && isMarked && (await sources.fromPromotedTool(call, asked, own))) || own;
      let value = found && mayReplay ? this.replay(call, found.call, found.file.path) : undefined;
      if (found === undefined || value === undefined) {
        const keep = (stored: StoredCall): void => {
          ofSample[index] = stored;
        };
        value = await this.obtain(call, asked, { sample, misfits, keep }, own);
      } else {
        ofSample[index] = found.call;
        if (found !== own) sources.noteServed(found);
        this.cache.settings.observe?.({ kind: "cache-hit", call: call.kind, key: call.key, file: found.file.path });
      }
      if (isRetry) this.unserved.delete(call.key);
      return value;
    } catch (error) {
      this.unserved.set(call.key, error);
      // An application that tries again makes the same call, not a second one.
      ofSample[index] = undefined;
      for (const key of [call.key, call.former?.key]) this.count(key, -1);
      throw error;
    }
  }

  /** Tells the calls that other processes have added since this one opened the file. */
  private isFromElsewhere(except?: StoredCall): Keeps {
    const known = [...this.sources.own.calls, ...this.served].filter((each) => each !== except);
    return (call) => !known.some((each) => each.key === call.key && contentOf(each) === contentOf(call));
  }

  /** `change` gets the file's calls as they are now, and gives undefined to leave them. */
  private update(change: (stored: StoredCall[]) => StoredCall[] | undefined): Promise<void> {
    const { identity, path, purpose } = this;
    const changeFile = (file: SnapshotFile | undefined): SnapshotFile | undefined => {
      const calls = change(file?.calls ?? []);
      return calls && (file || calls.length > 0) ? { identity, input: purpose.input?.(), calls } : undefined;
    };
    return this.cache.update(path, changeFile, purpose.templates);
  }

  /**
   * Where another process has stored another reply to the same call meanwhile, a replay will serve that one, so the
   * program must go on from it too. Ours is kept behind it.
   */
  private async saveCall<T>(call: Call<T>, made: StoredCall, value: T, nth: number, keep: Serving["keep"]): Promise<T> {
    if (this.isHolding) return value;
    let rival: StoredCall | undefined;
    await this.update((stored) => {
      const inPlace = stored.filter(({ key }) => key === made.key)[nth];
      if (inPlace && contentOf(inPlace) !== contentOf(made) && this.isFromElsewhere(made)(inPlace)) rival = inPlace;
      if (rival) keep(rival);
      return [...overlay(stored, this.served), ...(rival ? [made] : [])];
    });
    if (rival === undefined) return value;
    const adopted = call.hasStreamed?.() ? undefined : this.replay(call, rival, this.path);
    if (adopted !== undefined) return adopted;
    const what = "Another process recorded the same call under the same name meanwhile, with another reply.";
    throw new UserError({ what, next: "Run again, or give each process a name of its own." });
  }

  private callsAfter(stored: StoredCall[], ending: Ending, used = this.served): StoredCall[] | undefined {
    const { keeps } = ending;
    return afterRecording(stored, {
      used,
      isWhole: this.isWhole(ending),
      isRenewal: this.isHolding,
      keeps: keeps && ((call) => this.doneWithout.has(call.key) || keeps(call)),
    });
  }

  /** The file as `finish` would write it, with nothing cut out. Undefined if it would stay as it is. */
  render(ending: Ending): SnapshotFile | undefined {
    const calls = this.hasNewCalls ? this.callsAfter(this.cache.tryLoad(this.path)?.calls ?? [], ending) : undefined;
    return calls && { identity: this.identity, input: this.purpose.input?.(), calls: this.cache.whole(calls) };
  }

  /** Whether `finish` would take a call out of the file, which another case may be borrowing. */
  wouldDrop(ending: Ending): boolean {
    if (!this.hasNewCalls || !this.isWhole(ending)) return false;
    const served = new Set(this.served);
    return this.sources.own.calls.some((call) => !served.has(call));
  }

  /** Writes what the run recorded. Gives how many new calls were given up, so that the earlier recording stays whole. */
  async finish(ending: Ending): Promise<number> {
    const isSaved = this.purpose.savesEachCall && !this.isHolding && !ending.keeps;
    if (!this.hasNewCalls || isSaved) return 0;
    let givenUp = 0;
    await this.update((stored) => {
      const calls = this.callsAfter(stored, ending);
      if (calls === undefined) givenUp = this.newCalls;
      return calls;
    });
    // Other cases now find these in the file. But only memory has what a mask hides, and their checks need that.
    const isMasked = ({ kind, reply }: StoredCall): boolean =>
      reply.masked === true || (kind === "tool" && canonical(reply).includes(MASK));
    if (givenUp === 0 && !this.purpose.isShared && !this.served.some(isMasked))
      for (const slot of this.paid) this.cache.paidFor.set(slot, null);
    return givenUp;
  }

  /** Gives the case's own file the calls that it borrowed, and drops none. */
  async keepBorrowed(ending: Ending): Promise<void> {
    const { served: used, sources } = this;
    if (this.damage) throw this.damage;
    if (used.length === 0 || (this.hasRenewed && !this.isWhole(ending))) return;
    const lent = sources.lenders.map(({ calls }) => calls);
    await this.update((stored) =>
      this.identity.owner
        ? overlay(stored, used)
        : afterBorrowing(stored, { used, isWhole: this.isWhole(ending) }, sources.own.calls, lent),
    );
  }

  /**
   * For a run that reached its end, once every case that may borrow from its file has kept what it borrowed. `sharers`
   * used the same file. A file that is left with no call is removed.
   */
  async dropUnused(sharers: Cassette[] = []): Promise<void> {
    if (this.identity.owner && [this, ...sharers].some(({ unserved }) => unserved.size > 0)) return;
    const used = sharers.reduce((calls, sharer) => overlay(calls, sharer.served), this.served);
    const ending = { isFinished: true, keeps: this.isFromElsewhere() };
    await this.update((stored) => {
      const calls = this.identity.owner ? this.callsAfter(stored, ending, used) : callsInUse(stored);
      if (calls?.length === 0) this.cache.remove(this.path);
      return calls?.length ? calls : undefined;
    });
  }

  /** The key of the first answer that it used. */
  get opening(): string | undefined {
    return openingOf(this.served)?.key;
  }
}

/** A call that is being served: where it goes among the case's calls, and what is known of why it is missing. */
interface Serving {
  sample: number;
  misfits: string[];
  keep(call: StoredCall): void;
}
