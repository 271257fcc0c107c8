import { asObject, asObjects, asText, type JsonObject, jsonText, own } from "../../../core/json.js";
import type { Finish, HostedCall } from "../../../core/model.js";
import { knownFinish } from "../../failures.js";
import { type Assembler, distinctCitations, readArguments, unreadable, type WireReply } from "../adapter.js";
import { openaiUsage, statedCost } from "../openai-common.js";

const HOSTED_ITEMS: Record<string, string> = {
  web_search_call: "web_search",
  x_search_call: "x_search",
  // llmtest defines no custom tools, so this is xAI's other name for an X search.
  custom_tool_call: "x_search",
  file_search_call: "file_search",
  code_interpreter_call: "code_execution",
  mcp_call: "mcp",
  tool_search_call: "tool_search",
};

function hostedCalls(item: JsonObject): HostedCall[] {
  const tool = own(HOSTED_ITEMS, asText(item.type));
  if (tool === undefined) return [];
  const stated = item.action ?? (item.code ? { code: item.code } : item.queries && { queries: item.queries });
  const failure = item.error ?? (item.status === "failed" ? "failed" : undefined);
  return [
    {
      tool,
      name: asText(item.name) || tool,
      arguments: stated ?? readArguments(item.arguments ?? item.input),
      result: item.output ?? item.outputs ?? item.results ?? null,
      error: failure ? jsonText(failure) : undefined,
    },
  ];
}

/** By the status, or by the reason of one that is incomplete. */
const FINISHES: Record<string, Finish> = {
  completed: "stop",
  max_output_tokens: "length",
  max_tokens: "length",
  content_filter: "filtered",
};

function finishOf({ status, incomplete_details: details, usage }: JsonObject, parts: JsonObject[]): Finish {
  const reason = asText(asObject(details).reason) || asText(status ?? "completed");
  const finish = knownFinish(FINISHES, reason, openaiUsage(asObject(usage)));
  return parts.some(({ type }) => type === "refusal") ? "refusal" : finish;
}

export function fromResponsesBody(body: JsonObject): WireReply {
  if (!Array.isArray(body.output)) throw unreadable(body);
  const items = asObjects(body.output);
  const ofType = (wanted: string): JsonObject[] => items.filter(({ type }) => type === wanted);
  const finals = ofType("message").filter(({ phase }) => phase === "final_answer");
  const parts = (finals.length > 0 ? finals : ofType("message")).flatMap(({ content }) => asObjects(content));
  const thoughts = ofType("reasoning").flatMap(({ summary, content }) => [
    ...asObjects(summary),
    ...asObjects(content),
  ]);
  const annotations = parts.flatMap((part) => asObjects(part.annotations));
  const calls = ofType("function_call");
  // Opening a page that was found is not billed.
  const searches = ofType("web_search_call").filter(({ action }) => (asObject(action).type ?? "search") === "search");
  return {
    text: parts.map((part) => asText(part.text ?? part.refusal)).join(""),
    reasoning: thoughts.map(({ text }) => asText(text)).join("\n"),
    toolCalls: calls.map((call) => ({
      id: asText(call.call_id),
      name: asText(call.name),
      arguments: readArguments(call.arguments),
    })),
    hostedCalls: items.flatMap(hostedCalls),
    citations: distinctCitations(
      annotations.map((each) => ({ source: asText(each.url ?? each.filename), title: asText(each.title) })),
    ),
    finish: finishOf(body, parts),
    usage: { ...openaiUsage(asObject(body.usage)), searches: searches.length || undefined },
    costUsd: statedCost(asObject(body.usage)),
    state: ofType("message").length + calls.length < items.length ? items : undefined,
  };
}

export function responsesAssembler(): Assembler {
  let response: JsonObject | undefined;
  const items: JsonObject[] = [];
  return {
    add(event) {
      const type = asText(event.type);
      if (/^response\.(completed|incomplete|failed)$/.test(type)) response = asObject(event.response);
      if (type === "response.output_item.done") items.push(asObject(event.item));
      return type === "response.output_text.delta" || type === "response.refusal.delta" ? asText(event.delta) : "";
    },
    usage: () => openaiUsage(asObject(response?.usage)),
    body: () => response && { ...response, output: asObjects(response.output).length > 0 ? response.output : items },
  };
}
