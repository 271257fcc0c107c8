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
export const isHttpApi = (api: string): api is HttpApi => Object.hasOwn(ADAPTERS, api);
export const HTTP_APIS = Object.keys(ADAPTERS).filter(isHttpApi);
