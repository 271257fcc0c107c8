import type { Adapter } from "../adapter.js";
import { routesByEnding } from "../adapter.js";
import { openaiCommon } from "../openai-common.js";
import { chatAssembler, fromChatBody } from "./reply.js";
import { toChatBody } from "./request.js";

export const openaiChat: Adapter = {
  ...openaiCommon,
  routeOf: routesByEnding({ "/chat/completions": "reply", "/embeddings": "embedding" }),
  path: () => "/chat/completions",
  body: toChatBody,
  read: fromChatBody,
  assembler: chatAssembler,
};
