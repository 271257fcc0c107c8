import { basename, join } from "node:path";
import { MissingKeyError, SnapshotMissError, UserError } from "../core/errors.js";
import { stateFolder } from "../core/files.js";
import { asObject, type JsonObject, mapStrings, toJson } from "../core/json.js";
import { withLock } from "../core/lock.js";
import { toLines } from "../core/reply.js";
import { ShapeError } from "../core/shape.js";
import {
  CACHE_FOLDER,
  type CallKind,
  damaged,
  formatSnapshot,
  type Identity,
  parseSnapshot,
  type StoredCall,
  snapshotPath,
  tryParseSnapshot,
} from "./file.js";
import type { Mode, Policy } from "./mode.js";
import type { Orphan, SnapshotStore } from "./store.js";
import { emptyTally, type Tally } from "./tally.js";

export interface Description {
  continues?: string;
  request: object;
}

/** Anything that is paid for once and replayed after. */
export interface Call<T> {
  kind: CallKind;
  key: string;
  mode: Mode;
  /** A variable that making the call needs, and that is not set. */
  missingVariable: string | undefined;
  describe(): Description;
  make(): Promise<JsonObject>;
  /** Undefined if a stored reply cannot serve after all. */
  read(reply: JsonObject, isLive: boolean): T | undefined;
}

export interface SaveOptions {
  /** Whether the case ran to its end. */
  isFinished: boolean;
  /** Which of the calls that this run did not make another run may need. */
  keeps?: "all" | ((call: StoredCall) => boolean);
}

/** One snapshot file, and the calls that one run of its case makes. */
export class CaseSnapshot {
  readonly tally: Tally = emptyTally();
  /** The left-behind files that served a call. */
  readonly lenders: Orphan[] = [];
  readonly stored: StoredCall[] = [];
  private readonly lanes: (StoredCall | undefined)[][] = [];
  private readonly timesAsked = new Map<string, number>();
  private damage: UserError | undefined;
  private hasNews = false;
  private hasUnsaved = false;
  private hasFailed = false;
  private hasRenewed = false;

  constructor(
    readonly store: SnapshotStore,
    readonly identity: Identity,
    readonly policy: Policy,
    readonly path: string = snapshotPath(identity),
  ) {
    try {
      const source = store.read(this.path);
      if (source !== undefined) this.stored = parseSnapshot(source, store.fullPath(this.path)).calls;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.damage = error;
    }
  }

  /** The calls made so far, sample by sample. */
  get used(): StoredCall[] {
    return this.lanes.flat().filter((call) => call !== undefined);
  }

  /** Starts again from the first recording of a request, once all have been served. */
  rewindIfSpent(key: string): void {
    const isOurs = (call: StoredCall): boolean => call.key === key;
    if (!this.stored.some(isOurs)) this.stored.push(...this.used.filter(isOurs).slice(0, 1));
    if ((this.timesAsked.get(key) ?? 0) >= this.stored.filter(isOurs).length) this.timesAsked.delete(key);
  }

  private readStored<T>(call: Call<T>, stored: StoredCall, path: string): T | undefined {
    try {
      return call.read(stored.reply, false);
    } catch (error) {
      if (!(error instanceof ShapeError)) throw error;
      this.damage = damaged(
        this.store.fullPath(path),
        `in a reply, ${error.path.join(".")}: ${error.message.replace(/\.$/, "")}`,
      );
      throw this.damage;
    }
  }

  private async borrow(key: string, occurrence: number): Promise<{ call: StoredCall; path: string } | undefined> {
    const holders = await this.store.orphansWith(key);
    const lender =
      holders.find((orphan) => this.lenders.includes(orphan)) ??
      holders.find(({ identity }) => identity.name === this.identity.name && identity.model === this.identity.model) ??
      holders.find(({ identity }) => identity.model === this.identity.model) ??
      holders[0];
    const call = lender?.calls.filter((each) => each.key === key)[occurrence];
    if (lender === undefined || call === undefined) return undefined;
    if (!this.lenders.includes(lender)) this.lenders.push(lender);
    return { call, path: lender.path };
  }

  private describe<T>(call: Call<T>): Omit<StoredCall, "reply"> {
    const { continues, request } = call.describe();
    const masked = this.store.gateway.settings.masker.json(toJson(request));
    return { kind: call.kind, key: call.key, continues, request: asObject(mapStrings(masked, toLines)) };
  }

  private async refuse<T>(call: Call<T>): Promise<never> {
    const { explainMiss } = await import("./miss.js");
    const used = new Set(this.used);
    const what = explainMiss(
      this.describe(call),
      this.stored.filter((each) => !used.has(each)),
      this.stored.length > 0,
    );
    if (call.mode !== "replay" && call.missingVariable) throw new MissingKeyError(call.missingVariable, what);
    const how = this.identity.owner ? "Run it again with a key, in the mode auto," : "Run llmtest record,";
    throw new SnapshotMissError({ what, next: `${how} then commit ${CACHE_FOLDER}/.` });
  }

  async call<T>(call: Call<T>, sample = 1): Promise<T> {
    if (this.damage && this.policy.answers !== "live") throw this.damage;
    const occurrence = this.timesAsked.get(call.key) ?? 0;
    this.timesAsked.set(call.key, occurrence + 1);
    // The place is taken now, so that the file's order never depends on which reply came first.
    this.lanes[sample - 1] ??= [];
    const lane = this.lanes[sample - 1] ?? [];
    const place = lane.push(undefined) - 1;
    try {
      const isSame = ({ key }: StoredCall): boolean => key === call.key;
      const own = occurrence === 0 ? this.stored.find(isSame) : this.stored.filter(isSame)[occurrence];
      if (call.mode !== "live") {
        const found = own ? { call: own, path: this.path } : await this.borrow(call.key, occurrence);
        const value = found && this.readStored(call, found.call, found.path);
        if (found && value !== undefined) {
          lane[place] = found.call;
          this.store.gateway.settings.observe?.({
            kind: "cache-hit",
            call: call.kind,
            key: call.key,
            file: found.path,
          });
          return value;
        }
      }
      if (call.mode === "replay" || call.missingVariable) return await this.refuse(call);
      const reply = await call.make();
      const value = call.read(reply, true);
      if (value === undefined) throw new Error("The reply cannot be used.");
      lane[place] = { ...this.describe(call), reply };
      this.hasNews = true;
      this.hasUnsaved = true;
      this.hasRenewed ||= own !== undefined && call.mode === "live";
      return value;
    } catch (error) {
      this.hasFailed = true;
      // An application that tries again makes the same call, not a second one.
      this.timesAsked.set(call.key, (this.timesAsked.get(call.key) ?? 1) - 1);
      throw error;
    }
  }

  /** The file's new text, or undefined if it should stay as it is. */
  render({ isFinished, keeps }: SaveOptions): string | undefined {
    const isWhole = isFinished && !this.hasFailed;
    const isShared = this.identity.owner !== undefined;
    // Half a new recording would break the old one, whose later calls follow from its earlier replies.
    const wouldHarm = !isWhole && !isShared && (this.hasRenewed || this.damage !== undefined);
    if (!this.hasNews || wouldHarm || (this.damage && this.policy.answers !== "live")) return undefined;
    // Another process may have added to the file since it was read.
    const older = (): StoredCall[] => tryParseSnapshot(this.store.read(this.path))?.calls ?? [];
    const { used } = this;
    const isSpare = (call: StoredCall): boolean => !used.some(({ key }) => key === call.key);
    const calls =
      !isWhole || keeps === "all"
        ? overlay(older(), used)
        : used.concat(keeps ? older().filter(keeps).filter(isSpare) : []);
    return formatSnapshot({ identity: this.identity, calls });
  }

  save(options: SaveOptions): void {
    if (!this.hasUnsaved) return;
    const write = (): void => {
      const text = this.render(options);
      if (text !== undefined) this.store.write(this.path, text);
    };
    if (this.identity.owner === undefined) write();
    else withLock(join(stateFolder(this.store.root, "tmp"), `${basename(this.path)}.lock`), write);
    this.hasUnsaved = false;
  }

  /** For a file that was saved call by call, once its owner has run to its end. */
  dropUnused(): void {
    this.hasUnsaved = this.hasNews;
    this.save({ isFinished: true });
  }
}

/** Each newer call takes the place of the matching older one; those that match none go last. */
export function overlay(older: StoredCall[], newer: StoredCall[]): StoredCall[] {
  const left = [...new Set(newer)];
  const replaced = older.map((call) => {
    const index = left.findIndex(({ key }) => key === call.key);
    return index === -1 ? call : (left.splice(index, 1)[0] ?? call);
  });
  return [...replaced, ...left];
}
