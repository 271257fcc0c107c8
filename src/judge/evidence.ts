/** Gathers what the judged model saw, for the judge to see too. */
import type { Conversation } from "../conversation/conversation.js";
import type { Turn } from "../conversation/turn.js";
import type { Message } from "../core/model.js";
import { changesAsLines, FOR_JUDGE } from "../tools/workspace/wording.js";
import type { JudgeContext } from "./input.js";

/** PART OF THE SNAPSHOT FORMAT, as all evidence is. */
const WHOLE_DIALOGUE: Message = {
  ...{ role: "tool", callId: "", name: "test", isError: false },
  text: "The criterion is about all that the assistant said and did in this conversation, which its reply ends.",
};

function workspaceEvidence({ changes }: Conversation): Message[] {
  if (changes === undefined) return [];
  const text = changes.length > 0 ? [FOR_JUDGE.changed, ...changesAsLines(changes)].join("\n") : FOR_JUDGE.unchanged;
  return [{ role: "tool", callId: "", name: "workspace", text, isError: false }];
}

/** The conversation up to the reply. A reply that only calls tools has no text, and its calls stay for the judge to see. */
export function settingOf({
  conversation,
  turn,
}: {
  conversation: Conversation;
  turn: Turn;
}): Omit<JudgeContext, "criterion"> {
  const { messages, agent, added } = conversation;
  const leadUp = messages.at(-1)?.role === "assistant" ? messages.slice(0, -1) : messages;
  const { instructions } = agent;
  const hasMore = turn.isDialogue || added.length > 0 || turn.hostedCalls.length > 0;
  if (!hasMore) return { instructions, messages: leadUp };
  const seen = {
    instructions: [instructions, ...added].filter(Boolean).join("\n\n"),
    added: added.filter(Boolean).join("\n\n"),
    messages: [...leadUp, ...workspaceEvidence(conversation), ...(turn.isDialogue ? [WHOLE_DIALOGUE] : [])],
    hostedCalls: turn.hostedCalls,
  };
  return { instructions, messages: leadUp, seen };
}

const isInstruction = ({ role }: Message): boolean => role === "system";

/**
 * The setting as this judge gets it, and as its verdict is keyed: the same object unless something is withheld.
 * System messages are instructions too. What tools added to them is evidence, and stays.
 */
export function shownTo<T extends Omit<JudgeContext, "criterion">>(judge: { instructions?: boolean }, setting: T): T {
  if (judge.instructions !== false) return setting;
  const { seen, messages } = setting;
  const hasAny = [setting, seen].some((each) => each?.instructions || each?.messages.some(isInstruction));
  if (!hasAny) return setting;
  const said = (all: Message[]): Message[] => all.filter((message) => !isInstruction(message));
  return {
    ...setting,
    instructions: undefined,
    messages: said(messages),
    seen: seen && { ...seen, instructions: seen.added, messages: said(seen.messages) },
  };
}
