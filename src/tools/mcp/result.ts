import { isUtf8 } from "node:buffer";
import {
  asObject,
  asObjects,
  asText,
  canonical,
  type Json,
  type JsonObject,
  jsonText,
  parseIfJson,
  rounded,
  sha256,
} from "../../core/json.js";
import { ToolError } from "../source.js";

const TEXT_TYPE = /^text\/|[/+](json|jsonl|x-ndjson|xml|yaml|x-yaml|toml|javascript|sql)\s*(;|$)/i;

const shortHash = (base64: string): string => sha256(base64).slice(0, 12);

function resourceText({ uri, mimeType, text, blob }: JsonObject): string {
  if (asText(text)) return asText(text);
  const [type, base64] = [asText(mimeType), asText(blob)];
  const label = `[${["resource", asText(uri), type, base64 ? shortHash(base64) : "empty"].filter(Boolean).join(" ")}]`;
  const bytes = Buffer.from(base64, "base64");
  return base64 && TEXT_TYPE.test(type) && isUtf8(bytes) ? `${label}\n${bytes.toString()}` : label;
}

function sharedText(part: JsonObject): string {
  if (part.type === "text") return asText(part.text);
  if (part.type === "resource") return resourceText(asObject(part.resource));
  return `[${asText(part.type)} ${asText(part.uri) || shortHash(asText(part.data))}]`;
}

/** A text part is meant to repeat the structured content. Python's servers wrap what is no mapping in `result`. */
function repeats(parts: JsonObject[], structured: Json | undefined): boolean {
  const said = parts.flatMap(({ text }) => asText(text) || []);
  if (said.length === 0 || structured === undefined) return false;
  const { result, ...rest } = asObject(structured);
  const values = said.map((text) => rounded(parseIfJson(text) ?? text));
  const wrapped = Object.keys(rest).length === 0 && result !== undefined ? [result] : [];
  const spellings = [structured, ...wrapped].map((each) => canonical(each));
  return [...values, ...said, values, said].some((each) => spellings.includes(canonical(each)));
}

/** PART OF THE SNAPSHOT FORMAT, for tools with `replay: false`. What the model is told of a tool's result. */
export function readResult({ content, structuredContent, isError }: JsonObject): Json {
  const parts = asObjects(content);
  const texts = parts.map(sharedText).filter(Boolean);
  const unsaid = repeats(parts, structuredContent) ? undefined : structuredContent;
  const text = (unsaid === undefined ? texts : [...texts, jsonText(unsaid)]).join("\n");
  if (isError) throw new ToolError(text);
  return texts.length > 0 ? text : (unsaid ?? "");
}
