/** `promptFrom`: the application's own function gives a case's prompt. */
import { messageShape, type WrittenMessage } from "../config/settings.js";
import { messageOf } from "../core/errors.js";
import { asObject, isJsonObject, type Json, type JsonObject, toJson } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import { quote } from "../core/text.js";
import { type Place, referenceOf } from "../formats/place.js";
import { list, ShapeError } from "../formats/shape.js";
import { type CodeHome, callWithin, loadCode } from "../user-code/functions.js";

const ROLES: Record<string, string> = { developer: "system", human: "user", ai: "assistant", model: "assistant" };

/** Takes the spellings of the vendors' SDKs too: other names for roles, and text in a list of parts. */
function plainMessage(message: Json): Json {
  if (!isJsonObject(message) || typeof message.role !== "string") return message;
  const { role, content } = message;
  const texts = Array.isArray(content) ? content.map((part) => asObject(part).text) : [];
  const isText = texts.length > 0 && texts.every((text) => typeof text === "string");
  return { ...message, role: ROLES[role] ?? role, content: isText ? texts.join("\n") : (content ?? null) };
}

/** What it gives is sent as it is, never as a template. */
export async function promptFrom(
  written: string,
  vars: JsonObject,
  home: CodeHome,
  place: Place,
  usedBy: Place,
): Promise<WrittenMessage[]> {
  const build = await place.blame(() => loadCode(referenceOf(written, place), home, "vars"));
  if (typeof build !== "function") throw place.error(`${written} is not a function.`, "Name one that takes the vars.");
  const whose = `${written}, for the case at ${usedBy.where},`;
  const given = await callWithin(written, LIMITS.toolMs, build, [structuredClone(vars)]).then(
    toJson,
    (error: unknown) => {
      throw place.error(`${whose} threw: ${messageOf(error)}`, "Fix the function or the case's vars.");
    },
  );
  const next = "Return the prompt's text, or a list of { role, content } that ends with the user's.";
  if (typeof given === "string" && given.trim() !== "") return [{ role: "user", text: given, files: [] }];
  if (!Array.isArray(given)) throw place.error(`${whose} returned ${quote(given)}.`, next);
  try {
    const messages = list(messageShape).parse(given.map(plainMessage));
    if (messages.at(-1)?.role === "user") return messages;
    throw new ShapeError("The last is not the user's.");
  } catch (error) {
    if (!(error instanceof ShapeError)) throw error;
    throw place.error(`${whose} returned messages that cannot be sent. ${error.message}`, next);
  }
}
