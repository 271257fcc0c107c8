import type { Adapter } from "./adapter.js";
import { anthropic } from "./anthropic/adapter.js";
import { gemini } from "./gemini/adapter.js";
import { openaiChat } from "./openai-chat/adapter.js";
import { openaiResponses } from "./openai-responses/adapter.js";
import type { HttpApi } from "./vendors.js";

export const ADAPTERS: Record<HttpApi, Adapter> = {
  anthropic,
  "openai-chat": openaiChat,
  "openai-responses": openaiResponses,
  gemini,
};
