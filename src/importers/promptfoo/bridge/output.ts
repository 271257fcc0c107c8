/** The `output` that promptfoo would hand to an assertion. */
import { asObject, asObjects, asText, type JsonObject } from "../../../core/json.js";
import { callCode, parsedOr } from "./code.js";

/** A custom provider's reply tells what else it returned as a call of this name, so that it is recorded. */
export const SIDE_CALL = "provider";

/** Stands for an empty prompt, which a suite cannot have. */
export const NO_PROMPT = "(The case has no prompt, only vars.)";

export const promptOf = (message: JsonObject | undefined): string =>
  message?.text === NO_PROMPT ? "" : asText(message?.text);

/** The user's code gets this as its `context`. */
export interface Told {
  prompt: string;
}

export const besideOutput = ({ hostedCalls }: JsonObject): JsonObject =>
  asObject(asObjects(hostedCalls).find(({ name }) => name === SIDE_CALL)?.result);

function untransformed(text: string, details: JsonObject): unknown {
  const { form } = asObject(details.with);
  const calls = asObjects(details.toolCalls);
  if (calls.length > 0 && form === "anthropic") {
    const blocks = calls.map(({ name, arguments: input }, index) =>
      JSON.stringify({ type: "tool_use", id: `call_${index}`, name, input }),
    );
    return [text, ...blocks].filter(Boolean).join("\n\n");
  }
  if (calls.length > 0) {
    const listed = calls.map(({ name, arguments: given }, index) => ({
      id: `call_${index}`,
      type: "function",
      function: { name, arguments: typeof given === "string" ? given : JSON.stringify(given) },
    }));
    return text ? { role: "assistant", content: text, tool_calls: listed } : listed;
  }
  return form === "json" || besideOutput(details).isJson ? parsedOr(text, text) : text;
}

export async function transformed(output: unknown, transforms: JsonObject[], told: Told): Promise<unknown> {
  // An assertion gets the prompt as text, and a transform as an object.
  const context = { ...told, prompt: { raw: told.prompt, label: told.prompt } };
  let current = output;
  for (const code of transforms) {
    current = await callCode(code, { output: current, context });
    if (current === undefined || current === null) throw new Error("A transform returned nothing.");
  }
  return current;
}

export const outputOf = (text: string, details: JsonObject, context: Told): Promise<unknown> =>
  transformed(untransformed(text, details), asObjects(asObject(details.with).testTransforms), context);
