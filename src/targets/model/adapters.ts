import type { Adapter } from "./adapter.js";
import { anthropic } from "./anthropic/adapter.js";
import { gemini } from "./gemini/adapter.js";
import { openaiChat } from "./openai-chat/adapter.js";
import { openaiResponses } from "./openai-responses/adapter.js";

/** The protocols, by the name that `api` takes. */
export const ADAPTERS = {
  anthropic,
  "openai-chat": openaiChat,
  "openai-responses": openaiResponses,
  gemini,
} satisfies Record<string, Adapter>;

export type HttpApi = keyof typeof ADAPTERS;
export type Api = HttpApi | "command" | "http";

/** A user's own program or application: it needs no model's name, and has no vendor's quirks. */
export const isOwnCode = (api: Api | undefined): api is "command" | "http" => api === "command" || api === "http";
export const HTTP_APIS = Object.keys(ADAPTERS).filter((name): name is HttpApi => name in ADAPTERS);
