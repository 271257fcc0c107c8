/** Where a call may be found, in order: the case's own file, the suite's other files, and those that cases left behind. */
import { dirname } from "node:path";
import { UserError } from "../core/errors.js";
import { asObject, canonical, mapStrings, own, toJson } from "../core/json.js";
import { clip } from "../core/text.js";
import { toLines } from "../formats/stored-reply.js";
import type { ByPosition } from "./by-position.js";
import type { Call } from "./call.js";
import { CACHE_FOLDER, type Identity, isSameCase, type StoredCall } from "./format/file.js";
import { TOOL } from "./format/fingerprint.js";
import { absentShared, SHARED_FOLDER, withShared } from "./format/shared-parts.js";
import type { Policy } from "./mode.js";
import type { Store, StoredFile } from "./store.js";

export interface SourceOptions {
  policy: Policy;
  /** In place of the case's own file, such as one side of a merge. */
  source?: StoredCall[];
  /** Serves every call in place of any file, whatever its key and fingerprint. */
  byPosition?: ByPosition;
  /** The file to borrow from before all others. */
  lender?: StoredFile;
  /** Picks among files that all hold the first request that is borrowed. The likeliest come first. */
  chooseLender?(rivals: StoredFile[]): Promise<StoredFile | undefined>;
  /** For tool results that do not say which definition gave them. Without it, only left-behind files lend those. */
  hasSameTools?(lender: Identity): boolean;
  /** For a dry run, which borrows just what `record` would. */
  isRecording?: boolean;
  /** The long templates that the case's texts were made from. */
  templates?: readonly string[];
}

export interface Found {
  call: StoredCall;
  file: StoredFile;
}

/** How often a call's key, and its former one, have been asked for before. */
export type Occurrences = [number, number];

/** By path, because a file is read anew each time that it is written. */
const isAmong = (files: StoredFile[], { path }: StoredFile): boolean => files.some((file) => file.path === path);

const isToolWork = ({ kind }: { kind: string }): boolean => kind === "tool" || kind === "toolList";

export const canBeMade = <T>({ mode, missingVariable }: Call<T>): boolean => mode !== "replay" && !missingVariable;

export class Sources {
  readonly own: StoredFile;
  /** The other files that served a call. */
  readonly lenders: StoredFile[] = [];
  /** Those that lent a list of tools. Every case with the same server has that, so it says nothing of whose file it was. */
  readonly listLenders: StoredFile[] = [];
  damage: UserError | undefined;
  private choosing: Promise<StoredFile | undefined> | undefined;

  constructor(
    private readonly store: Store,
    identity: Identity,
    path: string,
    private readonly options: SourceOptions,
  ) {
    this.own = { identity, path, calls: options.source ?? [], lacksParts: options.source !== undefined };
    try {
      if (options.source === undefined) this.own = store.load(path) ?? this.own;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.damage = error;
    }
    this.own.identity = identity;
  }

  /** The call as a file shows it, masked and with nothing cut out. */
  describe<T>(call: Call<T>): Omit<StoredCall, "reply"> {
    const { continues, request, longest = {} } = call.describe();
    const masked = this.store.settings.masker.json(toJson(request));
    const shown = mapStrings(masked, (text, name) => toLines(clip(text, own(longest, name) ?? text.length)));
    return { kind: call.kind, key: call.key, continues, request: asObject(shown) };
  }

  /** A shared file that was never committed, or that a merge removed, is what the same call would store today. */
  private mend<T>(call: Call<T>, stored: StoredCall): void {
    const { shared, fingerprinter } = this.store;
    const absent = absentShared(stored).filter(shared.isAbsent);
    if (absent.length === 0) return;
    const fingerprint = call.fingerprint && fingerprinter.settle(call.fingerprint);
    const today = { ...this.describe(call), fingerprint, reply: {} };
    // It may have been stored before its template was shared.
    for (const templates of [this.options.templates, []]) this.store.cut(today, templates);
    for (const name of absent.filter((each) => shared.read(each) !== undefined))
      if (this.options.policy.needsKeys) shared.keep(name);
      else shared.absent.add(name);
  }

  /** The parts that decide whether a call fits, and what it gives. Its request is left as it is. */
  filledIn(stored: StoredCall): StoredCall {
    if (stored.fingerprint?.shared === undefined && stored.reply.tools === undefined) return stored;
    return withShared({ ...stored, request: {} }, this.store.shared.read);
  }

  /** Why a call that is stored under the right key cannot serve. */
  private differences<T>(call: Call<T>, stored: StoredCall, { lacksParts }: StoredFile): string[] {
    if (lacksParts) this.mend(call, stored);
    const filled = this.filledIn(stored);
    const lacking = filled === stored ? [] : absentShared(filled);
    if (lacking.length > 0)
      return lacking.map((name) => `${CACHE_FOLDER}/${SHARED_FOLDER}/${name} is missing or was edited`);
    return this.store.fingerprinter.differences(filled.fingerprint, call.fingerprint);
  }

  /** Adds to `misfits` why the calls with the key cannot serve. */
  private inFile<T>(file: StoredFile, call: Call<T>, key: string, nth: number, misfits: string[]): Found | undefined {
    let left = nth;
    for (const stored of file.calls) {
      if (stored.key !== key) continue;
      const differences = this.differences(call, stored, file);
      if (differences.length === 0 && left-- === 0) return { call: stored, file };
      if (misfits.length === 0) misfits.push(...differences);
    }
    return undefined;
  }

  inOwnFile<T>(call: Call<T>, [nth, formerNth]: Occurrences, misfits: string[]): Found | undefined {
    const { own: file, options } = this;
    if (options.byPosition) {
      const taken = options.byPosition.take(this.describe(call));
      return taken && { call: taken, file };
    }
    const { key, former } = call;
    const found = this.inFile(file, call, key, nth, misfits);
    if (found || former === undefined || (former.file ?? file.path) !== file.path) return found;
    return this.inFile(file, call, former.key, formerNth, misfits);
  }

  /** Whether a tool's result is known to come from the very definition that the call is for. */
  private isOfSameTool<T>({ fingerprint }: Call<T>, stored: StoredCall): boolean {
    const mark = fingerprint?.marks[TOOL];
    return mark !== undefined && mark === this.filledIn(stored).fingerprint?.[TOOL];
  }

  /** For a call that another case is making. Two tools with no mark can look the same, and give different results. */
  mayShare<T>(call: Call<T>, maker: Identity): boolean {
    if (!isToolWork(call) || call.fingerprint?.marks[TOOL] !== undefined) return true;
    return this.options.hasSameTools?.(maker) ?? false;
  }

  private mayLend<T>(call: Call<T>, { call: stored, file }: Found): boolean {
    const { lender, hasSameTools, isRecording } = this.options;
    // What a check found is true of one reply as it came, and another case may have got another.
    if (call.kind === "check") return isAmong(this.lenders, file);
    if (file === lender || file.path === this.own.path) return true;
    if (call.borrows === "never") return false;
    if (!isToolWork(call) || file.isLeftBehind || this.isOfSameTool(call, stored)) return true;
    // The tool has been edited since, and it costs nothing to run.
    const isOutdated = this.filledIn(stored).fingerprint?.[TOOL] !== undefined && (isRecording ?? canBeMade(call));
    return !isOutdated && (hasSameTools?.(file.identity) ?? false);
  }

  /** After a variant with a like tool was promoted, the case's own file has the loser's result and another the winner's. */
  async fromPromotedTool<T>(call: Call<T>, asked: Occurrences, own: Found): Promise<Found | undefined> {
    if (this.options.byPosition || this.isOfSameTool(call, own.call)) return undefined;
    return (await this.borrow(call, call.key, asked[0], [])).find(
      ({ call: stored, file }) => isSameCase(file.identity, this.own.identity) && this.isOfSameTool(call, stored),
    );
  }

  /** The higher, the likelier that the file holds this very case's conversation. */
  private rankOf(file: StoredFile, chosen: StoredFile | undefined): number {
    const [{ identity }, asker] = [file, this.own.identity];
    const isOfCase = isSameCase(identity, asker);
    const signs = [
      file.path === this.own.path,
      isAmong(this.lenders, file),
      file.path === chosen?.path,
      file.isLeftBehind || isOfCase,
      identity.model === asker.model,
      isOfCase,
      identity.variant === asker.variant,
      identity.name === asker.name,
    ];
    return signs.reduce((rank, sign) => rank * 2 + Number(sign), 0);
  }

  private async borrow<T>(call: Call<T>, key: string, nth: number, misfits: string[]): Promise<Found[]> {
    const { own: file, options } = this;
    const holders = await this.store.filesWith(key, file.identity, dirname(file.path));
    // The case's own file is among them if it has gained calls since it was read.
    return [...(options.lender ? [options.lender] : []), ...holders]
      .filter(({ path }) => !options.source || path !== file.path)
      .flatMap((holder) => this.inFile(holder, call, key, nth, holder.isLeftBehind ? misfits : []) ?? [])
      .filter((found) => this.mayLend(call, found));
  }

  private ranked(all: Found[], chosen: StoredFile | undefined): (Found & { rank: number })[] {
    const nameOf = ({ file }: Found): string => file.identity.name;
    return all
      .map(({ call, file }) => ({ call, file, rank: this.rankOf(file, chosen) }))
      .sort((a, b) => b.rank - a.rank || (nameOf(a) < nameOf(b) ? -1 : Number(nameOf(a) > nameOf(b))));
  }

  async inOtherFiles<T>(call: Call<T>, [nth, formerNth]: Occurrences, misfits: string[]): Promise<Found | undefined> {
    const { byPosition, lender, chooseLender } = this.options;
    if (byPosition) return undefined;
    const { key, former } = call;
    let all = await this.borrow(call, key, nth, misfits);
    if (all.length === 0 && former) {
      const formerly = await this.borrow(call, former.key, formerNth, misfits);
      all = formerly.filter(({ file }) => (former.file ?? file.path) === file.path);
    }
    if (all.length < 2) return all[0];
    const ranked = this.ranked(all, lender);
    // Cases that asked the same can have gone different ways, and only one of their files is this case's.
    const rivals = ranked.filter(({ rank }) => rank >> 1 === (ranked[0]?.rank ?? 0) >> 1);
    if (rivals.length > 1 && call.mode !== "live" && !isToolWork(call))
      this.choosing ??= chooseLender?.(rivals.map(({ file }) => file));
    return (this.choosing ? this.ranked(all, await this.choosing) : ranked)[0];
  }

  noteServed({ call, file }: Found): void {
    const known = call.kind === "toolList" ? this.listLenders : this.lenders;
    if (file.path !== this.own.path && !isAmong(known, file)) known.push(file);
  }
}

/** A program's tests cannot be replayed to see whose file fits, so each takes one that no other test has. */
export const firstUnclaimed =
  (claimed: Set<string>): SourceOptions["chooseLender"] =>
  async (rivals) => {
    const lender = rivals.find(({ path }) => !claimed.has(path.toLowerCase()));
    if (lender) claimed.add(lender.path.toLowerCase());
    return lender;
  };

/** The same for two calls of a suite's cases just when one can serve for the other. */
export const slotOf = <T>({ owner, suite }: Identity, { key, fingerprint }: Call<T>, nth: number): string =>
  `${key} ${nth} ${canonical([owner, suite, fingerprint?.marks, fingerprint?.named])}`;
