import { canonical } from "../../core/json.js";
import type { Reply } from "../../core/model.js";
import type { Description } from "../call.js";
import { type NeutralRequest, neutralMessage } from "./key.js";

export interface EarlierAnswer {
  key: string;
  request(): NeutralRequest;
  reply: Reply;
}

/** A request as what it adds to the answer before it, so that a conversation's file grows linearly. */
export function describeAfter(earlier: EarlierAnswer | undefined, request: NeutralRequest): Description {
  if (earlier === undefined) return { request };
  const reply = neutralMessage({ role: "assistant", text: earlier.reply.text, toolCalls: earlier.reply.toolCalls });
  const previous = earlier.request();
  const history = [...previous.messages, reply].map(canonical);
  // A subsequence rather than a prefix, because maxHistoryTurns drops turns from the middle.
  let [shared, next] = [0, 0];
  for (const message of request.messages) {
    const found = history.indexOf(canonical(message), next);
    if (found === -1) break;
    [shared, next] = [shared + 1, found + 1];
  }
  if (next < history.length) return { request };
  const changed = Object.entries(request)
    .filter(([name, value]) => name !== "messages" && canonical(value) !== canonical(previous[name]))
    .map(([name, value]) => [name, value ?? null]);
  return {
    continues: earlier.key,
    request: {
      sample: request.sample,
      ...Object.fromEntries(changed),
      droppedMessages: history.length - shared || undefined,
      messages: request.messages.slice(shared),
    },
  };
}
