/** PART OF THE SNAPSHOT FORMAT. Spells a judge's evidence as tagged text, for its key and for its prompt. */

import { canonical } from "../core/json.js";
import type { Message } from "../core/model.js";
import { forRecentTexts } from "../core/remembered.js";
import type { JudgeContext } from "./input.js";

const OUR_TAGS = /<(?=\s*\/?\s*(criterion|conversation|message|reference|reply|output_[ab])\b)/gi;

/** No text can close its own fence or open another. */
export const fence = (tag: string, text: string, attributes = ""): string =>
  `<${tag}${attributes}>\n${text.includes("<") ? text.replace(OUR_TAGS, "&lt;") : text}\n</${tag}>`;

function messageFence(message: Message): string {
  if (message.role === "user" && !message.attachments) return fence("message", message.text, ' from="user"');
  const calls = message.role === "assistant" ? (message.toolCalls ?? []) : [];
  const files = message.role === "user" ? (message.attachments ?? []) : [];
  const lines = [
    message.text,
    ...calls.map((call) => `[calls ${call.name} with ${canonical(call.arguments)}]`),
    ...files.map((file) => `[attaches ${file.mediaType}]`),
  ];
  const role = message.role === "tool" && message.isError ? "tool error" : message.role;
  return fence("message", lines.filter(Boolean).join("\n"), ` from="${role}"`);
}

const instructionsFence = forRecentTexts((text) => messageFence({ role: "system", text }));

type Said = Pick<JudgeContext, "instructions" | "messages">;

/** None, or ending in an empty line. The instructions are a piece of their own, since all cases share them. */
export function conversationPieces({ instructions, messages }: Said): string[] {
  if (!instructions && messages.length === 0) return [];
  const rest = `${messages.map((message) => `\n${messageFence(message)}`).join("")}\n</conversation>\n\n`;
  return instructions ? ["<conversation>\n", instructionsFence(instructions), rest] : [`<conversation>${rest}`];
}

export const conversationFence = (said: Said): string => conversationPieces(said).join("");

export const referenceFence = ({ reference }: Pick<JudgeContext, "reference">): string =>
  reference ? `${fence("reference", reference)}\n\n` : "";

export const pairFences = (a: string, b: string): string => `${fence("output_a", a)}\n\n${fence("output_b", b)}`;
