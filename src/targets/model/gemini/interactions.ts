/** Reads Google's Interactions API. llmtest never sends it, but records a program that does. */
import { asNumber, asObject, asObjects, asText, type JsonObject } from "../../../core/json.js";
import type { Finish } from "../../../core/model.js";
import type { Usage } from "../../../core/usage.js";
import { knownFinish } from "../../failures.js";
import { type Assembler, readArguments, sumCounts, type WireReply } from "../adapter.js";

const FINISHES: Record<string, Finish> = { completed: "stop", requires_action: "tool-calls", incomplete: "length" };

export const isInteraction = (body: JsonObject): boolean => typeof body.status === "string" && !body.candidates;

function usageOf(interaction: JsonObject | undefined): Usage {
  const usage = asObject(interaction?.usage);
  const searches = asObjects(usage.grounding_tool_count).filter(({ type }) => type === "google_search");
  return {
    inputTokens: sumCounts(usage.total_input_tokens, usage.total_tool_use_tokens),
    outputTokens: sumCounts(usage.total_output_tokens, usage.total_thought_tokens),
    cacheReadTokens: asNumber(usage.total_cached_tokens),
    searches: sumCounts(...searches.map(({ count }) => count)),
  };
}

export function fromInteraction(body: JsonObject): WireReply {
  const steps = asObjects(body.steps);
  const usage = usageOf(body);
  const said = steps.filter(({ type }) => type === "model_output").flatMap(({ content }) => asObjects(content));
  return {
    text: said.map(({ text }) => asText(text)).join(""),
    toolCalls: steps
      .filter(({ type }) => type === "function_call")
      .map((call) => ({ id: asText(call.id), name: asText(call.name), arguments: readArguments(call.arguments) })),
    finish: knownFinish(FINISHES, asText(body.status), usage),
    usage,
  };
}

export function interactionAssembler(): Assembler {
  const steps = new Map<unknown, JsonObject>();
  let interaction: JsonObject | undefined;
  return {
    add({ event_type: type, index, step: started, delta: given, interaction: whole }) {
      if (type === "interaction.completed") interaction = asObject(whole);
      if (type === "step.start") steps.set(index, { ...asObject(started) });
      const [step, delta] = [steps.get(index), asObject(given)];
      if (step && delta.type === "arguments_delta") step.arguments = asText(step.arguments) + asText(delta.arguments);
      if (step?.type !== "model_output" || delta.type !== "text") return "";
      step.content = [...asObjects(step.content), delta];
      return asText(delta.text);
    },
    usage: () => usageOf(interaction),
    body: () => interaction && { ...interaction, steps: steps.size > 0 ? [...steps.values()] : interaction.steps },
  };
}
