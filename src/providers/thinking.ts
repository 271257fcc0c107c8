/** Parts an open model's thinking from its answer, where the server has left both in the text. */
import { parseJson } from "../core/json.js";
import type { WireReply } from "./adapter.js";

const [OPENING, CLOSING] = ["<think>", "</think>"];

/** A tag that is talked about stands in code, in quotes, or as a word of a sentence. */
function isMention(before: string, after: string): boolean {
  const isInCode = before.split("`").length % 2 === 0;
  const followsThought = /(^|\n[ \t]*|[.!?\u3002] ?|[^\s"'\u201c\u2018(:=])$/.test(before.slice(-200));
  return before.includes(OPENING) || isInCode || !followsThought || /^[.,;:)"'\u201d\u2019]/.test(after);
}

function split({ text, reasoning, toolCalls }: WireReply): [thinking: string, answer: string] | undefined {
  const end = text.indexOf(CLOSING);
  const [before, after] = end === -1 ? [text, ""] : [text.slice(0, end), text.slice(end + CLOSING.length)];
  if (before.trimStart().startsWith(OPENING)) return [before.trimStart().slice(OPENING.length), after];
  // Some chat templates put the opening tag in the prompt, so that the model writes only the closing one.
  if (end === -1 || reasoning || parseJson(text) !== undefined || isMention(before, after)) return undefined;
  return after.trim() !== "" || toolCalls?.length ? [before, after] : undefined;
}

export function withThinkingApart(reply: WireReply): WireReply {
  const [thinking, answer] = split(reply) ?? [];
  if (answer === undefined) return reply;
  return { ...reply, text: answer.trimStart(), reasoning: reply.reasoning || thinking?.trim() };
}
