import { MissingKeyError, SnapshotMissError, UserError } from "../core/errors.js";
import { canonical } from "../core/json.js";
import type { ByPosition } from "./by-position.js";
import type { Call } from "./call.js";
import type { Rehearsal } from "./dry-run.js";
import { CACHE_FOLDER, type Identity, type SnapshotFile, type StoredCall, snapshotPath } from "./format/file.js";
import { callsToKeep, overlay } from "./keep.js";
import type { Policy } from "./mode.js";
import { Lookup, Recordings, type RecordingsOptions } from "./sources.js";
import type { SnapshotStore } from "./store.js";
import { emptyTally, type Tally } from "./tally.js";

export interface SnapshotOptions extends RecordingsOptions {
  /** For programs: their end is not known, and other processes may write the same file. */
  savesEachCall?: boolean;
  /** Serves every call in place of the file, whatever its key and fingerprint. */
  byPosition?: ByPosition;
  /** For a dry run, in the mode `replay`: stands in for the calls that are due. */
  rehearsal?: Rehearsal;
  /** Not even those with `replay: false`, which a replay runs. */
  startsNoTools?: boolean;
}

export interface SaveOptions {
  /** Whether the case ran to its end. */
  isFinished: boolean;
  /** Which of the calls that this run did not make another run may need. */
  keeps?: (call: StoredCall) => boolean;
}

const contentOf = ({ key, reply: { latencyMs: _latency, ...reply } }: StoredCall): string => canonical([key, reply]);

/** One snapshot file, and the calls that one run of its case makes. */
export class Cassette {
  readonly tally: Tally = emptyTally();
  readonly path: string;
  readonly recordings: Recordings;
  /** By key, why each call that was asked for is neither replayed nor stored, whoever caught the error. */
  readonly unserved = new Map<string, unknown>();
  private readonly lookup: Lookup;
  private readonly doneWithout = new Set<string>();
  private readonly bySample: (StoredCall | undefined)[][] = [];
  private readonly timesAsked = new Map<string, number>();
  private newCalls = 0;
  private hasRenewed = false;

  constructor(
    readonly store: SnapshotStore,
    readonly identity: Identity,
    readonly policy: Policy,
    private readonly options: SnapshotOptions = {},
  ) {
    this.path = snapshotPath(identity);
    this.recordings = new Recordings(store, identity, this.path, options);
    this.lookup = new Lookup(store, this.recordings, this.path, policy, options.byPosition);
  }

  /** The calls made so far, sample by sample. */
  get used(): StoredCall[] {
    return this.bySample.flat().filter((call) => call !== undefined);
  }

  get hasNewCalls(): boolean {
    return this.newCalls > 0;
  }

  get rehearsal(): Rehearsal | undefined {
    return this.options.rehearsal;
  }

  get startsNoTools(): boolean {
    return this.options.startsNoTools ?? this.rehearsal !== undefined;
  }

  private get unused(): StoredCall[] {
    const used = new Set(this.used);
    return this.recordings.stored.filter((each) => !used.has(each));
  }

  /** Starts again from the first recording of a request, once all have been served. */
  rewindIfSpent(key: string): void {
    const { stored } = this.recordings;
    const isOurs = (call: StoredCall): boolean => call.key === key;
    if (!stored.some(isOurs)) stored.push(...this.used.filter(isOurs).slice(0, 1));
    if ((this.timesAsked.get(key) ?? 0) >= stored.filter(isOurs).length) this.timesAsked.delete(key);
  }

  /** Says that the call which threw this turned out not to be needed. */
  doWithout(error: unknown): void {
    for (const [key, reason] of this.unserved) {
      if (reason !== error) continue;
      this.unserved.delete(key);
      this.doneWithout.add(key);
    }
  }

  private count(key: string, step: 1 | -1): number {
    const before = this.timesAsked.get(key) ?? 0;
    this.timesAsked.set(key, Math.max(0, before + step));
    return before;
  }

  private async refusal<T>(call: Call<T>, differences: string[]): Promise<UserError> {
    const { explainMiss } = await import("./miss.js");
    const what = explainMiss(this.lookup.describe(call), this.unused, this.recordings.stored.length > 0, differences);
    if (call.mode !== "replay" && call.missingVariable) return new MissingKeyError(call.missingVariable, what);
    const how = this.identity.owner ? "Run it again with a key, in the mode auto," : "Run llmtest record,";
    return new SnapshotMissError({ what, next: `${how} then commit ${CACHE_FOLDER}/.` });
  }

  private async serve<T>(
    call: Call<T>,
    asked: [number, number],
    keep: (call: StoredCall) => void,
    sample: number,
  ): Promise<T> {
    const { fingerprinter, gateway } = this.store;
    const { rehearsal } = this;
    const { found, differences } = await this.lookup.match(call, ...asked);
    const fitting = (rehearsal?.mayReplay(sample) ?? true) ? found : undefined;
    const replayed = fitting && call.mode !== "live" ? this.lookup.replay(call, fitting) : undefined;
    if (fitting && replayed !== undefined) {
      keep(fitting.call);
      gateway.settings.observe?.({ kind: "cache-hit", call: call.kind, key: call.key, file: fitting.path });
      return replayed;
    }
    if (rehearsal) {
      const explain = async (): Promise<string> => (await this.refusal(call, differences)).problem.what;
      const value = call.read(
        await rehearsal.standIn(this.lookup.describe(call), sample, this.unused, explain),
        this.path,
      );
      if (value !== undefined) return value;
    }
    if (call.mode === "replay" || call.missingVariable) throw await this.refusal(call, differences);

    // Described first: if its request cannot be masked, it could not be stored, and so must not be paid for.
    const described = this.lookup.describe(call);
    const reply = await call.make();
    const value = call.read(reply, undefined);
    if (value === undefined) throw new Error("The reply cannot be used.");
    const made = { ...described, fingerprint: call.fingerprint && fingerprinter.settle(call.fingerprint), reply };
    keep(made);
    this.newCalls++;
    this.hasRenewed ||= fitting !== undefined && call.mode === "live";
    const rival = this.options.savesEachCall ? await this.saveCall(made, asked[0], keep) : undefined;
    if (rival === undefined) return value;
    const adopted = call.hasStreamed?.() ? undefined : this.lookup.replay(call, { call: rival, path: this.path });
    if (adopted !== undefined) return adopted;
    const what = "Another process recorded the same call under the same name meanwhile, with another reply.";
    throw new UserError({ what, next: "Run again, or give each process a name of its own." });
  }

  /** Whether the call would have to be made, if it were asked for next. */
  async lacks<T>(call: Call<T>): Promise<boolean> {
    if (call.mode === "live") return true;
    const asked = (key = ""): number => this.timesAsked.get(key) ?? 0;
    const { found } = await this.lookup.match(call, asked(call.key), asked(call.former?.key));
    return !found || this.lookup.replay(call, found) === undefined;
  }

  async call<T>(call: Call<T>, sample = 1): Promise<T> {
    const keys = [call.key, ...(call.former ? [call.former.key] : [])];
    const [occurrence = 0, formerOccurrence = 0] = keys.map((key) => this.count(key, 1));
    // The place is taken now, so that the file's order never depends on which reply came first.
    this.bySample[sample - 1] ??= [];
    const ofSample = this.bySample[sample - 1] ?? [];
    const place = ofSample.push(undefined) - 1;
    const keep = (stored: StoredCall): void => {
      ofSample[place] = stored;
    };
    try {
      if (this.recordings.damage && this.policy.answers !== "live") throw this.recordings.damage;
      const isRetry = this.unserved.has(call.key);
      const value = await this.serve(call, [occurrence, formerOccurrence], keep, sample);
      if (isRetry) this.unserved.delete(call.key);
      return value;
    } catch (error) {
      this.unserved.set(call.key, error);
      // An application that tries again makes the same call, not a second one.
      ofSample[place] = undefined;
      for (const key of keys) this.count(key, -1);
      throw error;
    }
  }

  /** Tells the calls that other processes have added since this one opened the file. */
  private isFromElsewhere(except?: StoredCall): (call: StoredCall) => boolean {
    return (call) => {
      const known = [...this.recordings.stored, ...this.used].filter(
        (each) => each.key === call.key && each !== except,
      );
      return !known.some((each) => contentOf(each) === contentOf(call));
    };
  }

  /**
   * Gives the reply that another process stored for the same call meanwhile, if it differs. A replay will serve that
   * one, so the program must go on from it too. Ours is kept behind it.
   */
  private async saveCall(
    made: StoredCall,
    occurrence: number,
    keep: (call: StoredCall) => void,
  ): Promise<StoredCall | undefined> {
    let rival: StoredCall | undefined;
    await this.store.update(this.path, (file) => {
      const stored = file?.calls ?? [];
      const inPlace = stored.filter(({ key }) => key === made.key)[occurrence];
      if (inPlace && contentOf(inPlace) !== contentOf(made) && this.isFromElsewhere(made)(inPlace)) rival = inPlace;
      if (rival) keep(rival);
      const calls = [...overlay(stored, this.used), ...(rival ? [made] : [])];
      return { identity: this.identity, calls };
    });
    return rival;
  }

  private fileAfter(
    file: SnapshotFile | undefined,
    { isFinished, keeps }: SaveOptions,
    used: StoredCall[] = this.used,
  ): SnapshotFile | undefined {
    const { damage } = this.recordings;
    const calls = callsToKeep(file?.calls ?? [], {
      used,
      isWhole: isFinished && this.unserved.size === 0,
      isRenewal: this.hasRenewed || damage !== undefined,
      isNeededElsewhere: (call) => this.doneWithout.has(call.key) || (keeps?.(call) ?? false),
    });
    return calls && { identity: this.identity, calls };
  }

  /** The file as it would be saved, or undefined if it should stay as it is. */
  render(options: SaveOptions): SnapshotFile | undefined {
    return this.newCalls > 0 ? this.fileAfter(this.store.tryLoad(this.path), options) : undefined;
  }

  /** Gives how many new calls were given up, so that the earlier recording stays whole. */
  async save(options: SaveOptions): Promise<number> {
    let isKept = true;
    if (this.newCalls === 0) return 0;
    await this.store.update(this.path, (file) => {
      const after = this.fileAfter(file, options);
      isKept = after !== undefined;
      return after;
    });
    return isKept ? 0 : this.newCalls;
  }

  /** For a file that was saved call by call, once its program has run to its end and passed. `sharers` used the same file. */
  async dropUnused({ evenAfterReplay = false } = {}, sharers: Cassette[] = []): Promise<void> {
    if ([this, ...sharers].some(({ unserved }) => unserved.size > 0)) return;
    if (this.newCalls === 0 && !evenAfterReplay) return;
    const used = sharers.reduce((calls, sharer) => overlay(calls, sharer.used), this.used);
    const options = { isFinished: true, keeps: this.isFromElsewhere() };
    await this.store.update(this.path, (file) =>
      file || used.length > 0 ? this.fileAfter(file, options, used) : undefined,
    );
    this.store.tidy();
  }
}
