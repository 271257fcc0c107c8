import type { JsonObject } from "../core/json.js";
import type { CallKind } from "./format/file.js";
import type { Fingerprint } from "./format/fingerprint.js";
import type { Mode } from "./mode.js";

export interface Description {
  continues?: string;
  request: object;
  /** Members of the request that are shown only up to this length. */
  longest?: Record<string, number>;
}

/** Anything that is paid for once and replayed after. */
export interface Call<T> {
  kind: CallKind;
  key: string;
  /** The key under which an earlier release stored it. With `file`, only that one may serve it so. */
  former?: { key: string; file?: string };
  fingerprint?: Fingerprint;
  mode: Mode;
  /** A variable that making the call needs, and that is not set. */
  missingVariable: string | undefined;
  /** Where another case's reply may not be right for it. With `last`, it takes one only if it cannot be made. */
  borrows?: "never" | "last";
  describe(): Description;
  make(): Promise<JsonObject>;
  /** Whether the caller has seen part of the live reply already. */
  hasStreamed?(): boolean;
  /** Undefined if a stored reply cannot serve after all. `file` is the one that served it; a live reply has none. */
  read(reply: JsonObject, file: string | undefined): T | undefined;
}
