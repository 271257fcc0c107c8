/** What a suite asks, and what a case must ask for itself where llmtest would render the suite's otherwise. */
import { UserError } from "../../core/errors.js";
import {
  asObject,
  asObjects,
  asText,
  canonical,
  isJsonObject,
  type Json,
  type JsonObject,
  mapStrings,
  parseIfJson,
  stringifyJson,
} from "../../core/json.js";
import { unspell } from "../../formats/spelled.js";
import { parseYaml } from "../../formats/yaml/read.js";
import { isLeftOpen, toLiquid } from "./nunjucks.js";
import { keysBeyond, Unsupported } from "./source.js";
import { literal, literals, type Wording } from "./wording.js";

function chatMessage(message: JsonObject): JsonObject {
  const { role, content } = message;
  const ours = role === "developer" ? "system" : asText(role);
  const parts = asObjects(content);
  const isText = typeof content === "string" || (parts.length > 0 && parts.every(({ type }) => type === "text"));
  if (!["system", "user", "assistant"].includes(ours) || !isText || keysBeyond(message, ["role", "content"]).length > 0)
    throw new Unsupported("a chat message that is not plain text");
  return { [ours]: asText(content) || parts.map(({ text }) => asText(text)).join("\n") };
}

function yamlIn(text: string): Json | undefined {
  try {
    return unspell(parseYaml(text, "prompt").value, "text");
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

/** Undefined for a text that is no chat, or not a readable one. */
function chatIn(text: string): JsonObject[] | undefined {
  const messages = asObjects(text.trimStart().startsWith("- role:") ? yamlIn(text) : parseIfJson(text));
  return messages.some(({ role }) => role) ? messages : undefined;
}

/** The one text that promptfoo hands to a provider. */
export function renderedPrompt(template: string, wording: Wording): string {
  const parsed = parseIfJson(template);
  if (parsed !== undefined)
    return stringifyJson(
      mapStrings(parsed, (text) => wording.theirs(text)),
      2,
    );
  return isLeftOpen(template) ? template : wording.theirs(template);
}

/** `takesChat`: a model reads a list of messages as a chat. Any other provider gets it as text. */
export function suiteAsking(template: string, takesChat: boolean): JsonObject {
  const quoted = template.replace(/(?<=:\s*)\{\{\s*([\w.]+)\s*\|\s*dump\s*(?:\|\s*safe\s*)?\}\}/g, '"{{ $1 }}"');
  const chat = takesChat ? chatIn(quoted) : undefined;
  if (chat) return { messages: mapStrings(chat.map(chatMessage), (text) => toLiquid(text)) };
  return { prompt: isLeftOpen(template) ? literal(template) : toLiquid(template) };
}

function sent(text: string, takesChat: boolean): JsonObject {
  const chat = takesChat ? chatIn(text) : undefined;
  if (chat) return { messages: chat.map(chatMessage) };
  if (takesChat && /^\s*(- role:|\[\s*\{.*"role"\s*:.*\]\s*$)/s.test(text))
    throw new Unsupported("a chat prompt that is not valid once its vars are filled in");
  if (text.trim() === "") throw new Unsupported("a prompt that is empty once its vars are filled in");
  return { prompt: text };
}

/** promptfoo indents a prompt that is JSON anew. A model gets it as it was written. */
function comparable(asking: Json, takesChat: boolean): string {
  const parsed = takesChat ? parseIfJson(asText(asObject(asking).prompt)) : undefined;
  return canonical(isJsonObject(parsed) ? [parsed] : asking);
}

/** The first of `candidates` that sends what promptfoo did. Failing that, it is written out. */
export function caseAsking(template: string, candidates: JsonObject[], wording: Wording, takesChat: boolean): Json {
  const wanted = sent(renderedPrompt(template, wording), takesChat);
  const fits = (asking: JsonObject): boolean =>
    comparable(
      mapStrings(asking, (liquid) => wording.ours(liquid) ?? null),
      takesChat,
    ) === comparable(wanted, takesChat);
  return candidates.find(fits) ?? literals(wanted);
}
