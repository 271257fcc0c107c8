import { basename, extname } from "node:path";
import { asObject, asObjects, asText, isJsonObject, type Json, type JsonObject, parseJson } from "../../core/json.js";
import { slug } from "../../core/text.js";
import { readText } from "../../formats/decode.js";
import { toLiquid } from "./nunjucks.js";
import { attempt, isFileReference, listOf, type Source, Unsupported } from "./source.js";

export interface Prompt {
  name: string;
  /** The suite's `prompt` or `messages`. */
  asking: JsonObject;
  templates: string[];
  unsupported?: string;
}

function chatMessage({ role, content, ...rest }: JsonObject): JsonObject {
  const ours = role === "developer" ? "system" : asText(role);
  const parts = asObjects(content);
  const isText = typeof content === "string" || (parts.length > 0 && parts.every(({ type }) => type === "text"));
  if (!["system", "user", "assistant"].includes(ours) || !isText || Object.keys(rest).length > 0)
    throw new Unsupported("a chat message that is not plain text");
  return { [ours]: toLiquid(asText(content) || parts.map(({ text }) => asText(text)).join("\n")) };
}

function convert(written: Json): Pick<Prompt, "asking" | "templates"> {
  const chat = typeof written === "string" && written.trimStart().startsWith("[") ? parseJson(written) : written;
  if (Array.isArray(chat) && asObjects(chat).some(({ role }) => role)) {
    const messages = asObjects(chat).map(chatMessage);
    return { asking: { messages }, templates: messages.flatMap((message) => Object.values(message).map(asText)) };
  }
  if (typeof written !== "string" || /^\s*\[.*"role"\s*:/s.test(written))
    throw new Unsupported("a prompt that is JSON only once it is rendered");
  return { asking: { prompt: toLiquid(written) }, templates: [toLiquid(written)] };
}

/** Each prompt that an entry stands for, with a name if it has one. */
async function textsOf(entry: Json, source: Source): Promise<{ name: string; written: Json }[]> {
  const { id, raw, label, config } = asObject(entry);
  if (config) throw new Unsupported("a prompt with its own config");
  const written = isJsonObject(entry) ? asText(raw ?? id) : entry;
  const isPath =
    isFileReference(written) ||
    (typeof written === "string" && /^[\w./*-]+\.(txt|md|j2|json|ya?ml|py|[cm]?js)(:\w+)?$/.test(written));
  if (typeof written === "string" && /^(exec:|langfuse:|portkey:|helicone:)/.test(written))
    throw new Unsupported(`the prompt ${written}`);
  if (!isPath) return [{ name: asText(label), written }];
  return source.files(asText(written)).flatMap((file) => {
    if (/\.(ya?ml|jsonl|csv)$/.test(file)) throw new Unsupported(`prompts in ${extname(file)} files`);
    const text = readText(file);
    const parts = extname(file) === ".txt" ? text.split(/^---[ \t]*$/m) : [text];
    return parts
      .filter((part) => part.trim())
      .map((part) => ({ name: asText(label) || basename(file, extname(file)), written: part.trim() }));
  });
}

export async function readPrompts(source: Source): Promise<Prompt[]> {
  const { prompts } = source.config;
  const entries = isJsonObject(prompts)
    ? Object.entries(prompts).map(([id, label]) => ({ id, label }))
    : listOf(prompts);
  const found: Prompt[] = [];
  const standIn = (reason: string): Omit<Prompt, "name"> => ({
    asking: { prompt: "This prompt was not carried over." },
    templates: [],
    unsupported: reason,
  });
  for (const entry of entries) {
    const texts = await attempt(() => textsOf(entry, source));
    if ("reason" in texts) found.push({ name: "prompt", ...standIn(texts.reason) });
    for (const { name, written } of "value" in texts ? texts.value : []) {
      const converted = await attempt(() => convert(written));
      found.push({
        name: slug(name || "prompt"),
        ...("value" in converted ? converted.value : standIn(converted.reason)),
      });
    }
  }
  if (found.length === 0)
    throw source.place.error("The config has no prompts.", "Check that this is a promptfoo config.");
  return found;
}
