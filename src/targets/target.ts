/** What is being tested: a model, a command, an application. A new kind is one file, and one line in `kinds.ts`. */
import type { ProviderFailure } from "../core/errors.js";
import type { Environment } from "../core/variables.js";
import type { Place } from "../formats/place.js";
import type { Shape } from "../formats/shape.js";
import type { Fingerprint, Fingerprinter } from "../recording/index.js";
import type { Client } from "./client.js";
import type { Connection } from "./connection.js";
import type { HttpApi } from "./model/adapters.js";
import type { HttpParts } from "./model/http-client.js";
import type { Pacer } from "./pacing.js";

export type Network = Pick<HttpParts, "client" | "transport" | "pacer" | "keys" | "context">;

/** What a target can use to make a live call. */
export interface Live {
  client: Client;
  env: Environment;
  pacer: Pacer;
  network(): Promise<Network>;
  http(api: HttpApi): Promise<Connection>;
}

export interface Target {
  /** Called for live calls alone, so this is the place to load what those need. */
  connect(live: Live, model: string): Connection | Promise<Connection>;
  /** What decides its replies besides the request and the client's `sources`. */
  fingerprint(client: Client, files: Fingerprinter): Fingerprint;
  /** A vendor's model needs a name and has quirks. Anything else is the user's own code. */
  isModel?: boolean;
  /** It remembers the turns that it has heard, so it cannot join a conversation whose start was replayed. */
  hasSession?: boolean;
  /** Whether it may call tools that the case does not define. */
  hasOwnTools?(isGivenTools: boolean): boolean;
  /** The case's vars that it is sent. */
  vars?: "all" | string[];
  /** Those of them that it only puts into text, where `1.10` must keep its spelling. */
  varsInText?: string[];
  /** The names that its templates use, if it is sent only those parts of a request. */
  sends?: string[];
  /** It answers in its own way whatever it is asked. */
  cannotJudge?: boolean;
  secrets?: string[];
  /** A variable that a live call needs and that is not set. */
  missingVariable?: string;
  /** What to do after a failed call, and where a check names a tool that it is not known to have. */
  advice?: { failure?(failure: ProviderFailure): string | undefined; unknownTool?: string };
}

export interface TargetKind {
  /** The settings that only this kind takes. */
  fields: Record<string, Shape<unknown>>;
  /** A client that has this setting is of this kind, unless its `api` says otherwise. */
  impliedBy?: string;
  /** `written` holds the client's settings, with this kind's own as the user wrote them. */
  create(written: object, context: { name: string; place: Place; env: Environment }): Target;
}

export interface ResolvedClient extends Client {
  target: Target;
}
