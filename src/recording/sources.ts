/** Finds a case's stored calls: in its own file, in those that it left behind under other names, and in its variants'. */

import { UserError } from "../core/errors.js";
import { asObject, mapStrings, own, toJson } from "../core/json.js";
import { clip } from "../core/text.js";
import { ShapeError } from "../formats/shape.js";
import { toLines } from "../formats/stored-reply.js";
import type { ByPosition } from "./by-position.js";
import type { Call } from "./call.js";
import { CACHE_FOLDER, damaged, type Identity, type StoredCall, snapshotPath } from "./format/file.js";
import {
  absentShared,
  readShared,
  SHARED_FOLDER,
  type SharedFile,
  withoutShared,
  withShared,
} from "./format/shared-parts.js";
import type { Policy } from "./mode.js";
import type { LeftBehind, SnapshotStore } from "./store.js";

export interface Match {
  /** Undefined if nothing is stored under the key, or if that differs. */
  found: Found | undefined;
  differences: string[];
}

export class Lookup {
  constructor(
    private readonly store: SnapshotStore,
    private readonly recordings: Recordings,
    private readonly path: string,
    private readonly policy: Policy,
    private readonly byPosition: ByPosition | undefined,
  ) {}

  /** The numbers say how often the call's key, and its former one, have been asked for. */
  async match<T>(call: Call<T>, occurrence: number, formerOccurrence: number): Promise<Match> {
    const found = this.madeWhole(call, await this.stored(call, occurrence, formerOccurrence));
    const differences = found ? this.differences(call, found.call) : [];
    return { found: differences.length === 0 ? found : undefined, differences };
  }

  private async stored<T>(call: Call<T>, occurrence: number, formerOccurrence: number): Promise<Found | undefined> {
    const { recordings, path } = this;
    const { key, former } = call;
    if (this.byPosition) {
      const taken = this.byPosition.take(this.describe(call));
      return taken && { call: taken, path };
    }
    const isOwn = former !== undefined && (former.file ?? path) === path;
    const kept = recordings.own(key, occurrence) ?? (isOwn ? recordings.own(former.key, formerOccurrence) : undefined);
    // A list of tools costs nothing, and one that another case left behind may be out of date.
    const isFree = call.kind === "toolList" && call.mode !== "replay" && !call.missingVariable;
    if (kept || call.mode === "live" || isFree) return kept;
    return (
      (await recordings.borrow(key, occurrence)) ??
      (former && (await recordings.borrow(former.key, formerOccurrence, former.file)))
    );
  }

  replay<T>(call: Call<T>, { call: stored, path }: Found): T | undefined {
    try {
      return call.read(stored.reply, path);
    } catch (error) {
      if (!(error instanceof ShapeError)) throw error;
      const why = `in a reply, ${error.path.join(".")}: ${error.message.replace(/\.$/, "")}`;
      this.recordings.damage = damaged(this.store.fullPath(path), why);
      throw this.recordings.damage;
    }
  }

  describe<T>(call: Call<T>): Omit<StoredCall, "reply"> {
    const { continues, request, longest = {} } = call.describe();
    const masked = this.store.gateway.settings.masker.json(toJson(request));
    const shown = mapStrings(masked, (text, name) => toLines(clip(text, own(longest, name) ?? text.length)));
    return { kind: call.kind, key: call.key, continues, request: asObject(shown) };
  }

  /** A shared file that was never committed, or that a merge removed, is what the same call would store today. */
  private madeWhole<T>(call: Call<T>, found: Found | undefined): Found | undefined {
    if (found === undefined || absentShared(found.call).length === 0) return found;
    const { shared, fingerprinter } = this.store;
    const fingerprint = call.fingerprint && fingerprinter.settle(call.fingerprint);
    const parts = new Map<string, SharedFile>();
    withoutShared({ ...this.describe(call), fingerprint, reply: {} }, (part) => parts.set(part.name, part));
    const whole = withShared(found.call, (name) => {
      const part = parts.get(name);
      if (part && this.policy.needsKeys) shared.keep(part);
      else if (part) shared.absent.add(name);
      return readShared(name, part?.text);
    });
    return { ...found, call: Object.assign(found.call, whole) };
  }

  /** Why a call that is stored under the right key cannot serve. */
  private differences<T>(call: Call<T>, stored: StoredCall): string[] {
    const lacking = absentShared({ ...stored, request: {} });
    if (lacking.length > 0)
      return lacking.map((name) => `${CACHE_FOLDER}/${SHARED_FOLDER}/${name} is missing or was edited`);
    return this.byPosition ? [] : this.store.fingerprinter.differences(stored.fingerprint, call.fingerprint);
  }
}

export interface Found {
  call: StoredCall;
  path: string;
}

/** The file of one of a case's variants. */
export interface Sibling {
  identity: Identity;
  /** Whether what its tools gave is what the borrower's would give. */
  hasSameTools: boolean;
}

export const isSameCase = (a: Identity, b: Identity): boolean => a.suite === b.suite && a.name === b.name;

export interface RecordingsOptions {
  /** The borrower's own is among them: another variant may hand calls over to it while it runs. */
  siblings?: Sibling[];
  /** In place of the case's own file. */
  source?: StoredCall[];
  /** The one left-behind file to borrow from. */
  lender?: LeftBehind;
  /** The name under which an earlier release stored the same calls. */
  formerIdentity?: Identity;
}

const nth = (calls: StoredCall[], key: string, occurrence: number): StoredCall | undefined =>
  calls.filter((call) => call.key === key)[occurrence];

export class Recordings {
  readonly stored: StoredCall[] = [];
  /** The other files that served a call. */
  readonly lenders: LeftBehind[] = [];
  /** The left-behind files that could have served the first borrowed answer just as well. */
  candidates: LeftBehind[] = [];
  damage: UserError | undefined;
  private readonly only: LeftBehind | undefined;
  private readonly siblings: Sibling[];
  private siblingFiles: LeftBehind[] | undefined;

  constructor(
    private readonly store: SnapshotStore,
    private readonly identity: Identity,
    private readonly path: string,
    { source, lender, formerIdentity, siblings = [] }: RecordingsOptions,
  ) {
    this.siblings = source ? siblings.filter((each) => snapshotPath(each.identity) !== path) : siblings;
    try {
      this.stored = source ?? store.load(path)?.calls ?? [];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.damage = error;
    }
    const formerPath = formerIdentity && snapshotPath(formerIdentity);
    const former = formerPath === undefined ? undefined : store.tryLoad(formerPath);
    this.only = former && formerPath ? { ...former, path: formerPath } : lender;
  }

  own(key: string, occurrence: number): Found | undefined {
    const call = nth(this.stored, key, occurrence);
    return call && { call, path: this.path };
  }

  /** The lenders that belong to a variant of today, and so may be rewritten. */
  get siblingLenders(): LeftBehind[] {
    return this.lenders.filter((lender) => this.siblingFiles?.includes(lender));
  }

  /** All are read at one moment, so that a call which moves between them is seen. */
  private siblingsWith(key: string): LeftBehind[] {
    this.siblingFiles ??= this.siblings.flatMap(({ identity, hasSameTools }) => {
      const path = snapshotPath(identity);
      const calls = this.store.tryLoad(path)?.calls;
      const isLent = ({ kind }: StoredCall): boolean => hasSameTools || (kind !== "tool" && kind !== "toolList");
      return calls ? { identity, path, calls: calls.filter(isLent) } : [];
    });
    return this.siblingFiles.filter(({ calls }) => calls.some((call) => call.key === key));
  }

  /** With `file`, no other lends. */
  async borrow(key: string, occurrence: number, file?: string): Promise<Found | undefined> {
    const all = this.only ? [this.only] : await this.store.leftBehindWith(key);
    const holders = [...all, ...this.siblingsWith(key)].filter(({ path }) => (file ?? path) === path);
    const { name, model, variant } = this.identity;
    const onModel = holders.filter(({ identity }) => identity.model === model);
    const ofCase = onModel.filter(({ identity }) => isSameCase(identity, this.identity));
    const ofVariant = onModel.filter(({ identity }) => identity.variant === variant);
    const alike = [ofCase, ofVariant].find(({ length }) => length > 0) ?? onModel;
    const lender =
      holders.find((left) => this.lenders.includes(left)) ??
      alike.find(({ identity }) => identity.name === name) ??
      alike[0] ??
      holders[0];
    const call = lender && nth(lender.calls, key, occurrence);
    if (lender === undefined || call === undefined) return undefined;
    // Every case with the same server has the same list of tools, so that says nothing of whose file it was.
    if (call.kind === "toolList" || this.lenders.includes(lender)) return { call, path: lender.path };
    if (this.lenders.length === 0)
      this.candidates = [...new Set([lender, ...alike])].filter((each) => all.includes(each));
    this.lenders.push(lender);
    return { call, path: lender.path };
  }
}
