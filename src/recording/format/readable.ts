import {
  asObjects,
  asText,
  canonical,
  isJsonObject,
  type Json,
  type JsonObject,
  parseJson,
  stringifyJson,
} from "../../core/json.js";

/** Stored text, which may be a list of lines, as one string. Anything else as sorted, indented JSON. */
export function storedText(value: Json | undefined): string {
  if (value === undefined || value === null) return "";
  if (typeof value === "string") return value;
  if (Array.isArray(value) && value.every((line) => typeof line === "string")) return value.join("\n");
  return stringifyJson(parseJson(canonical(value)), 2);
}

export function messageText({ role, name, text, attachments, toolCalls }: JsonObject): string {
  const files = asObjects(attachments).map((file) => `[${asText(file.mediaType)} ${asText(file.sha256).slice(0, 12)}]`);
  const calls = asObjects(toolCalls).map((call) => `${asText(call.name)}(${canonical(call.arguments)})`);
  const content = [storedText(text), ...files, ...calls].filter(Boolean).join("\n");
  return role === undefined ? content : `${asText(role)}${name ? ` ${asText(name)}` : ""}: ${content}`;
}

/** A stored request as text to diff, field by field. */
export function requestFields(request: JsonObject): Map<string, string> {
  const fieldText = (name: string, value: Json | undefined): string => {
    if (name === "messages") return asObjects(value).map(messageText).join("\n");
    if (name !== "options" || !isJsonObject(value)) return storedText(value);
    return Object.keys(value)
      .sort()
      .map((option) => `${option}: ${canonical(value[option])}`)
      .join("\n");
  };
  return new Map(Object.entries(request).map(([name, value]) => [name, fieldText(name, value)]));
}
