/** Gathers what the judged model saw, for the judge to see too. */
import type { Conversation } from "../../conversation/conversation.js";
import type { Turn } from "../../conversation/turn.js";
import type { Setting } from "./matter.js";

/** The conversation up to the reply. A reply that only calls tools has no text, and its calls stay for the judge to see. */
export function settingOf({
  conversation,
  turn,
}: {
  conversation: Conversation;
  turn: Turn;
}): Omit<Setting, "criterion"> {
  const { messages, agent, added } = conversation;
  const leadUp = messages.at(-1)?.role === "assistant" ? messages.slice(0, -1) : messages;
  const { instructions } = agent;
  const hasMore = added.length > 0 || turn.hostedCalls.length > 0;
  const seen = {
    instructions: [instructions, ...added].filter(Boolean).join("\n\n"),
    messages: leadUp,
    hostedCalls: turn.hostedCalls,
  };
  return { instructions, messages: leadUp, seen: hasMore ? seen : undefined };
}
