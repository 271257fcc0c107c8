import type { Adapter } from "../adapter.js";
import { routesByEnding } from "../adapter.js";
import { openaiCommon } from "../openai-common.js";
import { fromResponsesBody, responsesAssembler } from "./reply.js";
import { toResponsesBody } from "./request.js";

export const openaiResponses: Adapter = {
  ...openaiCommon,
  routeOf: routesByEnding({ "/responses": "reply", "/responses/input_tokens": "lookup" }),
  path: () => "/responses",
  body: toResponsesBody,
  read: fromResponsesBody,
  assembler: responsesAssembler,
};
