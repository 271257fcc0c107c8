/** Finds a case's stored calls: in its own file, in those that it left behind under other names, and in its variants'. */
import { UserError } from "../core/errors.js";
import { type Identity, type StoredCall, snapshotPath } from "./format/file.js";
import type { LeftBehind, SnapshotStore } from "./store.js";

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
