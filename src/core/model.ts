/** The vocabulary of a call, the same for every vendor: messages, requests and replies. */
import type { HostedTool } from "./hosted.js";
import type { Json, JsonObject } from "./json.js";
import type { Options } from "./options.js";
import type { Usage } from "./usage.js";

export interface Attachment {
  mediaType: string;
  sha256: string;
  /** Read only for a live call; snapshots and keys hold the hash. */
  base64(): string;
}

export interface ToolCall {
  id: string;
  name: string;
  /** An object, or the model's own text where that was not valid JSON. */
  arguments: Json;
}

/** What a vendor wants back, unchanged, on later turns. Only the client that sent it gets it. */
export interface VendorState {
  client: string;
  data: Json;
  /** The instructions or the messages before it are no longer those that the vendor saw. */
  isStale?: boolean;
}

export type UserMessage = { role: "user"; text: string; attachments?: Attachment[] };
export type AssistantMessage = { role: "assistant"; text: string; toolCalls?: ToolCall[]; state?: VendorState };
export type ToolMessage = {
  role: "tool";
  text: string;
  callId: string;
  name: string;
  isError?: boolean;
  /** The text as an earlier release spelled it, where that differs. Calls that were stored under it still hit. */
  formerText?: string;
};
export type Message = { role: "system"; text: string } | UserMessage | AssistantMessage | ToolMessage;

export interface ToolDefinition {
  name: string;
  description: string;
  parameters: JsonObject;
}

export interface Request {
  instructions?: string;
  messages: Message[];
  tools?: ToolDefinition[];
  hostedTools?: HostedTool[];
  /** Asks for JSON that fits this schema. */
  schema?: JsonObject;
  options?: Options;
  /** Those of the case's vars that an application's templates use, or all for a command with `sendsVars`. */
  vars?: JsonObject;
}

export const FINISHES = ["stop", "length", "tool-calls", "refusal", "filtered", "other"] as const;
export type Finish = (typeof FINISHES)[number];

export interface HostedCall {
  /** `web_search`, `web_fetch`, `x_search`, `code_execution`, `file_search`, `tool_search` or `mcp`; or `application`, for one that a user's own ran. */
  tool: string;
  /** The vendor's own name for it, or the MCP tool's. */
  name: string;
  arguments: Json;
  result: Json;
  error?: string;
}

export interface Citation {
  source: string;
  title?: string;
}

export interface Chunk {
  file: string;
  text: string;
  score: number | null;
}

export interface Reply {
  text: string;
  finish: Finish;
  reasoning?: string;
  toolCalls?: ToolCall[];
  hostedCalls?: HostedCall[];
  citations?: Citation[];
  /** What an application says that it retrieved. */
  chunks?: Chunk[];
  usage?: Usage;
  costUsd?: number;
  latencyMs?: number;
  state?: VendorState;
  /** Whether something in its text or its calls was masked. False where the model itself wrote the mask. */
  masked?: boolean;
}

export interface CallOptions {
  signal?: AbortSignal;
  /** Gets the visible text as it arrives. */
  onText?: (piece: string) => void;
}

export interface Model {
  readonly id: string;
  reply(request: Request, options?: CallOptions): Promise<Reply>;
}

export interface ModelRef {
  client: string;
  model: string;
}

export const modelLabel = ({ client, model }: ModelRef): string => (model ? `${client}:${model}` : client);

/** What happens around calls, for traces and the library's hooks. Credentials are masked already. */
export type CallEvent =
  | { kind: "request"; model: string; request: Json }
  | { kind: "response"; model: string; reply: Json }
  | { kind: "http-request"; url: string; headers: Json; body: Json }
  | { kind: "http-response"; url: string; status: number; body: Json }
  | { kind: "cache-hit"; call: string; key: string; file: string }
  | { kind: "retry"; client: string; attempt: number; delayMs: number; reason: string }
  | { kind: "wait"; client: string; delayMs: number; reason: string };

/** A former text serves keys alone, and may hold what is masked today. */
export function withoutFormerText(message: Message): Message {
  if (message.role !== "tool") return message;
  const { formerText: _formerText, ...rest } = message;
  return rest;
}
