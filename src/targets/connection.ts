import type { Masker } from "../core/mask.js";
import type { CallEvent, CallOptions, Request } from "../core/model.js";
import type { Usage } from "../core/usage.js";
import type { Environment } from "../core/variables.js";
import type { CacheMarks, WireReply } from "./model/adapter.js";

export interface Embedded {
  vectors: Float32Array[];
  inputTokens?: number;
  costUsd?: number;
}

/** The live calls of one conversation. Nothing of it is in a key. */
export interface Session {
  id: string;
  /** Whether the conversation will go on after the turn that is under way. */
  hasTurnsAhead: boolean;
}

export interface ReplyOptions extends CallOptions {
  /** Hashes of the files that decide the reply besides the request. A batch sent under others cannot serve. */
  sources?: object;
  marks?: CacheMarks;
  /** Another protocol has sent it here, so it is not sent on. */
  isRerouted?: boolean;
  session?: Session;
  /** Told of each reply that the vendor counted, but that cannot be used. */
  onWaste?(usage: Usage): Promise<void>;
}

/** The live side of one client. */
export interface Connection {
  reply(model: string, request: Request, options: ReplyOptions): Promise<WireReply>;
  listModels?(signal?: AbortSignal): Promise<string[]>;
  embed?(model: string, texts: string[], signal: AbortSignal | undefined): Promise<Embedded>;
}

export interface ConnectionContext {
  env: Environment;
  masker: Masker;
  warn(message: string): void;
  observe?: (event: CallEvent) => void;
}
