/** PART OF THE SNAPSHOT FORMAT. Spells a judge's evidence as tagged text, for its key and for its prompt. */
import { canonical } from "../core/json.js";
import type { Message } from "../core/model.js";
import type { JudgeContext } from "./input.js";

const OUR_TAGS = /<(?=\s*\/?\s*(criterion|conversation|message|reference|reply|output_[ab])\b)/gi;

/** No text can close its own fence or open another. */
export const fence = (tag: string, text: string, attributes = ""): string =>
  `<${tag}${attributes}>\n${text.includes("<") ? text.replace(OUR_TAGS, "&lt;") : text}\n</${tag}>`;

function messageFence(message: Message): string {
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

/** Empty, or ending in an empty line. */
export function conversationFence({ instructions, messages }: Pick<JudgeContext, "instructions" | "messages">): string {
  const all: Message[] = instructions ? [{ role: "system", text: instructions }, ...messages] : messages;
  return all.length > 0 ? `<conversation>\n${all.map(messageFence).join("\n")}\n</conversation>\n\n` : "";
}

export const referenceFence = ({ reference }: Pick<JudgeContext, "reference">): string =>
  reference ? `${fence("reference", reference)}\n\n` : "";

export const pairFences = (a: string, b: string): string => `${fence("output_a", a)}\n\n${fence("output_b", b)}`;
