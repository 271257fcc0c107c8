/** Makes a `promptFrom` of a promptfoo prompt function. */
import { asText, isRecord, type JsonObject, mapStrings, own, toJson } from "../../../core/json.js";
import { callCode, parsedOr, pathOf, pythonOf, run, textOf } from "./code.js";

/** promptfoo renders what the function returns as a template. Of that, only `{{ name }}` can be done here. */
function filled(text: string, vars: JsonObject): string {
  const name = /\{\{\s*([A-Za-z_]\w*)\s*\}\}/g;
  if (/\{\{.*?\}\}|\{%.*?%\}|\{#.*?#\}/s.test(text.replace(name, "")))
    throw new Error("It returned a template with more than {{ name }}. Have the function fill that in.");
  return text.replace(name, (_whole, variable: string) => String(own(vars, variable) ?? ""));
}

async function returnedBy(settings: JsonObject, vars: JsonObject): Promise<unknown> {
  const context = { vars, provider: settings.provider ?? {}, config: settings.config ?? {} };
  const file = asText(settings.file);
  if (settings.name || !file.endsWith(".py")) return callCode(settings, { context });
  const [printed] = await run([pythonOf(settings), pathOf(file), JSON.stringify(context)]);
  return printed.replaceAll("\r\n", "\n").replace(/\n$/, "");
}

/** With `asText`, a chat stays JSON, as a provider that is no model gets it. */
export const promptFunction =
  (settings: JsonObject) =>
  async (vars: JsonObject): Promise<unknown> => {
    const returned = await returnedBy(settings, vars);
    const isWrapped = isRecord(returned) && "prompt" in returned;
    if (isWrapped && returned.config) throw new Error("It returned a config. Move that to the suite's options.");
    const text = textOf((isWrapped ? returned.prompt : returned) ?? "");
    if (!settings.asText && text.trimStart().startsWith("- role:"))
      throw new Error("It returned a chat as YAML. Have it return the list of messages.");
    const parsed = parsedOr(text, undefined);
    if (parsed === undefined) return filled(text, vars);
    const whole = mapStrings(toJson(parsed), (each) => filled(each, vars));
    return Array.isArray(whole) && !settings.asText ? whole : JSON.stringify(whole, null, 2);
  };
