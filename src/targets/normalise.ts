import { asObject, canonical, parseJson, refuseDeep, toJson, unlessEmpty } from "../core/json.js";
import { MASK, type Masker } from "../core/mask.js";
import type { Finish, Reply, Request } from "../core/model.js";
import { replyShape } from "../formats/stored-reply.js";
import type { WireReply } from "./model/adapter.js";

/** Steps this coarse keep jitter out of diffs; rounding up keeps `maxLatency` from passing wrongly. */
const LATENCY_STEP = 100;

/** Vendors say "stop" beside tool calls. One that promises calls and gives none has not ended as it should. */
function finishOf(stated: Finish, hasCalls: boolean): Finish {
  if (stated === "stop" && hasCalls) return "tool-calls";
  return stated === "tool-calls" && !hasCalls ? "other" : stated;
}

/** The reply exactly as a replay will give it, so that a live run and its replay cannot disagree. */
export function normaliseReply(wire: WireReply, request: Request, client: string): Reply {
  const toolCalls = unlessEmpty(wire.toolCalls)?.map((call, index) => ({
    ...call,
    // Nine letters and digits, because Mistral takes no other id.
    id: call.id || `call${String(request.messages.length).padStart(3, "0")}${String(index).padStart(2, "0")}`,
  }));
  const { cacheReadTokens, cacheWriteTokens, ...counts } = wire.usage ?? {};
  const reply: Reply = {
    ...wire,
    reasoning: wire.reasoning?.trim() ? wire.reasoning : undefined,
    toolCalls,
    hostedCalls: unlessEmpty(wire.hostedCalls),
    citations: unlessEmpty(wire.citations),
    finish: finishOf(wire.finish, toolCalls !== undefined),
    usage: unlessEmpty({
      ...counts,
      cacheReadTokens: cacheReadTokens || undefined,
      cacheWriteTokens: cacheWriteTokens || undefined,
    }),
    latencyMs: wire.latencyMs && Math.ceil(wire.latencyMs / LATENCY_STEP) * LATENCY_STEP,
    // Sorted, because a stream builds the same blocks with their keys in another order.
    state: wire.state === undefined ? undefined : { client, data: parseJson(canonical(wire.state)) ?? null },
  };
  for (const call of toolCalls ?? []) refuseDeep(call.arguments);
  return replyShape.parse(toJson(reply));
}

const saidIn = ({ text, toolCalls, hostedCalls }: Reply): string => canonical([text, toolCalls, hostedCalls]);

export function maskReply(reply: Reply, masker: Masker): Reply {
  const { finish, state } = reply;
  const hidden = masker.isIdle ? reply : replyShape.parse({ ...asObject(masker.json(toJson(reply))), finish });
  const said = saidIn(hidden);
  return {
    ...hidden,
    masked: said.includes(MASK) ? said !== saidIn(reply) : undefined,
    state: state && hidden.state && { ...hidden.state, client: state.client },
  };
}
