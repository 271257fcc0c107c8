/** Finds the stored call for a request, and tells whether it can serve. It keeps no account of a run. */
import { asObject, mapStrings, own, toJson } from "../core/json.js";
import { clip } from "../core/text.js";
import { ShapeError } from "../formats/shape.js";
import { toLines } from "../formats/stored-reply.js";
import type { ByPosition } from "./by-position.js";
import type { Call } from "./call.js";
import { CACHE_FOLDER, damaged, type StoredCall } from "./format/file.js";
import {
  absentShared,
  readShared,
  SHARED_FOLDER,
  type SharedFile,
  withoutShared,
  withShared,
} from "./format/shared-parts.js";
import type { Policy } from "./mode.js";
import type { Found, Recordings } from "./sources.js";
import type { SnapshotStore } from "./store.js";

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
