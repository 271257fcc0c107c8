import type { Adapter } from "../adapter.js";
import { openaiCommon } from "../openai-common.js";
import { fromResponsesBody, responsesAssembler } from "./reply.js";
import { toResponsesBody } from "./request.js";

export const openaiResponses: Adapter = {
  ...openaiCommon,
  path: () => "/responses",
  body: toResponsesBody,
  read: fromResponsesBody,
  assembler: responsesAssembler,
};
