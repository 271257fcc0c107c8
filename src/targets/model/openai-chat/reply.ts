import {
  asList,
  asObject,
  asObjects,
  asText,
  type Json,
  type JsonObject,
  stringifyJson,
  unlessEmpty,
} from "../../../core/json.js";
import type { Finish } from "../../../core/model.js";
import { knownFinish } from "../../failures.js";
import { type Assembler, distinctCitations, readArguments, unreadable, type WireReply } from "../adapter.js";
import { openaiUsage, statedCost } from "../openai-common.js";

/** For a stream that says that it is over, but never why. */
const UNSAID = "unsaid";

const FINISHES: Record<string, Finish> = {
  [UNSAID]: "other",
  // Some servers give no reason for an ordinary end.
  "": "stop",
  stop: "stop",
  eos: "stop",
  eos_token: "stop",
  end_turn: "stop",
  stop_sequence: "stop",
  tool_calls: "tool-calls",
  function_call: "tool-calls",
  max_tokens: "length",
  length: "length",
  model_length: "length",
  content_filter: "filtered",
  sensitive: "filtered",
  refusal: "refusal",
};

/** Mistral's content may be a list of text and thinking parts. */
function textIn(content: Json | undefined): string {
  return Array.isArray(content)
    ? asObjects(content)
        .map(({ text }) => asText(text))
        .join("")
    : asText(content);
}

const thinkingIn = (content: Json | undefined): string =>
  asObjects(content)
    .map(({ thinking }) => textIn(thinking))
    .join("");

/** DeepSeek, OpenRouter and Google refuse later turns unless their reasoning comes back, even an empty one. */
function stateOf(message: JsonObject, calls: JsonObject[]): Json | undefined {
  return unlessEmpty({
    reasoning_content: typeof message.reasoning_content === "string" ? message.reasoning_content : undefined,
    reasoning_details: unlessEmpty(asList(message.reasoning_details)),
    extra_content: message.extra_content ?? undefined,
    calls: calls.some((call) => call.extra_content) ? calls.map(({ extra_content }) => ({ extra_content })) : undefined,
  });
}

export function fromChatBody(body: JsonObject): WireReply {
  const choices = asObjects(body.choices);
  const [choice] = choices;
  if (!choice?.message) throw unreadable(body);
  const usage = openaiUsage(asObject(body.usage));
  const [finish = "other"] = choices.map((each) => knownFinish(FINISHES, asText(each.finish_reason), usage));
  const message = asObject(choice.message);
  const refusal = asText(message.refusal);
  const calls = asObjects(message.tool_calls);
  const cited = asObjects(message.annotations).map((annotation) => asObject(annotation.url_citation));
  return {
    text: textIn(message.content) + refusal,
    reasoning: asText(message.reasoning_content) || asText(message.reasoning) || thinkingIn(message.content),
    toolCalls: calls.map((call) => ({
      id: asText(call.id),
      name: asText(asObject(call.function).name),
      arguments: readArguments(asObject(call.function).arguments),
    })),
    citations: distinctCitations([
      ...asList(body.citations).map((url) => ({ source: asText(url), title: "" })),
      ...cited.map(({ url, title }) => ({ source: asText(url), title: asText(title) })),
    ]),
    finish: refusal ? "refusal" : finish,
    usage,
    costUsd: statedCost(asObject(body.usage)),
    state: stateOf(message, calls),
  };
}

interface PartialCall {
  index: Json | undefined;
  id: string;
  name: string;
  written: string;
  extra?: Json;
}

function addFragment(calls: PartialCall[], fragment: JsonObject): void {
  const index = fragment.index ?? undefined;
  const id = asText(fragment.id);
  const { name, arguments: written } = asObject(fragment.function);
  let call = calls.findLast((each) => (index === undefined ? !id || each.id === id : each.index === index));
  // Without an index, a name starts a call. Some servers give every call index 0 and tell them apart by id.
  const startsAnother = index === undefined ? Boolean(name) && !id : Boolean(id && name && call?.id && call.id !== id);
  if (call === undefined || startsAnother) {
    call = { index, id: "", name: "", written: "" };
    calls.push(call);
  }
  call.id ||= id;
  call.name ||= asText(name);
  call.written += typeof written === "object" && written !== null ? stringifyJson(written) : asText(written);
  call.extra ??= fragment.extra_content;
}

/** OpenRouter streams each reasoning detail in pieces. */
function addDetail(details: JsonObject[], piece: JsonObject): void {
  const last = details.at(-1);
  if (!last || last.type !== piece.type || last.index !== piece.index || piece.data) details.push({ ...piece });
  else {
    for (const key of ["text", "summary"]) if (piece[key]) last[key] = asText(last[key]) + asText(piece[key]);
    last.signature = piece.signature || last.signature;
  }
}

export function chatAssembler(): Assembler {
  const message: JsonObject = {};
  const rest: JsonObject = {};
  const calls: PartialCall[] = [];
  const details: JsonObject[] = [];
  let finish: string | undefined;
  let sawChoice = false;
  const append = (key: string, piece: string): void => {
    message[key] = asText(message[key]) + piece;
  };
  return {
    add(chunk) {
      rest.usage = chunk.usage ?? asObject(chunk.x_groq).usage ?? rest.usage;
      rest.citations = chunk.citations ?? rest.citations;
      const choice = asObjects(chunk.choices).find(({ index }) => !index);
      if (choice === undefined) return "";
      const delta = asObject(choice.delta);
      sawChoice = true;
      if (typeof choice.finish_reason === "string") finish = choice.finish_reason || (finish ?? "");
      append("content", textIn(delta.content));
      append("reasoning", asText(delta.reasoning) + thinkingIn(delta.content));
      for (const key of ["reasoning_content", "refusal"]) if (typeof delta[key] === "string") append(key, delta[key]);
      for (const fragment of asObjects(delta.tool_calls)) addFragment(calls, fragment);
      for (const piece of asObjects(delta.reasoning_details)) addDetail(details, piece);
      if (delta.annotations) message.annotations = [...asList(message.annotations), ...asList(delta.annotations)];
      message.extra_content ??= delta.extra_content;
      return textIn(delta.content) + asText(delta.refusal);
    },
    usage: () => openaiUsage(asObject(rest.usage)),
    body(sawDone) {
      if (!sawChoice || (!finish && !sawDone)) return undefined;
      const toolCalls = calls.map(({ id, name, written, extra }) => ({
        id,
        function: { name, arguments: written },
        extra_content: extra,
      }));
      return {
        ...rest,
        choices: [
          {
            finish_reason: finish ?? UNSAID,
            message: { ...message, tool_calls: toolCalls, reasoning_details: details },
          },
        ],
      };
    },
  };
}
