/** Parts an open model's thinking from its answer, where the server has left both in the text. */
import { parseIfJson } from "../../core/json.js";
import type { WireReply } from "./adapter.js";

const [OPENING, CLOSING] = ["<think>", "</think>"];

/** A tag that is talked about stands in code, in quotes, or as a word of a sentence. */
function endsThinking(before: string, after: string): boolean {
  const lead = before.slice(-200);
  if (before.split("```").length % 2 === 0) return false;
  if (/(^|\n)[ \t]*$/.test(lead)) return after.trim() !== "" || !/:\s*$/.test(lead);
  const line = lead.slice(lead.lastIndexOf("\n") + 1);
  if (before.includes(OPENING) || line.split("`").length % 2 === 0 || after.trim() === "") return false;
  return /[.!?\u3002] ?$/.test(lead) || (/[A-Za-z\d]$/.test(lead) && /^[\p{L}\p{N}\n{[]/u.test(after));
}

function split({ text, reasoning }: WireReply): [thinking: string, answer: string] | undefined {
  const end = text.indexOf(CLOSING);
  const [before, after] = end === -1 ? [text, ""] : [text.slice(0, end), text.slice(end + CLOSING.length)];
  if (before.trimStart().startsWith(OPENING)) return [before.trimStart().slice(OPENING.length), after];
  // Some chat templates put the opening tag in the prompt, so that the model writes only the closing one.
  if (end === -1 || reasoning || parseIfJson(text) !== undefined) return undefined;
  return endsThinking(before, after) ? [before, after] : undefined;
}

export function withThinkingApart(reply: WireReply): WireReply {
  const [thinking, answer] = split(reply) ?? [];
  if (answer === undefined) return reply;
  return { ...reply, text: answer.trimStart(), reasoning: reply.reasoning || thinking?.trim() };
}
