/** Finds a case's stored calls: in its own file, and in those that it left behind under other names. */
import { UserError } from "../core/errors.js";
import { type Identity, type StoredCall, snapshotPath } from "./file.js";
import type { LeftBehind, SnapshotStore } from "./store.js";

export interface Found {
  call: StoredCall;
  path: string;
}

export interface RecordingsOptions {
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
  /** The left-behind files that served a call. */
  readonly lenders: LeftBehind[] = [];
  /** The left-behind files that could have served the first borrowed answer just as well. */
  candidates: LeftBehind[] = [];
  damage: UserError | undefined;
  private readonly only: LeftBehind | undefined;

  constructor(
    private readonly store: SnapshotStore,
    private readonly identity: Identity,
    private readonly path: string,
    { source, lender, formerIdentity }: RecordingsOptions,
  ) {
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

  /** With `file`, no other lends. */
  async borrow(key: string, occurrence: number, file?: string): Promise<Found | undefined> {
    const all = this.only ? [this.only] : await this.store.leftBehindWith(key);
    const holders = all.filter(({ path }) => (file ?? path) === path);
    const { name, model } = this.identity;
    const alike = holders.filter(({ identity }) => identity.model === model);
    const lender =
      holders.find((left) => this.lenders.includes(left)) ??
      alike.find(({ identity }) => identity.name === name) ??
      alike[0] ??
      holders[0];
    const call = lender && nth(lender.calls, key, occurrence);
    if (lender === undefined || call === undefined) return undefined;
    // Every case with the same server has the same list of tools, so that says nothing of whose file it was.
    if (call.kind === "toolList" || this.lenders.includes(lender)) return { call, path: lender.path };
    if (this.lenders.length === 0) this.candidates = [...new Set([lender, ...alike])];
    this.lenders.push(lender);
    return { call, path: lender.path };
  }
}
