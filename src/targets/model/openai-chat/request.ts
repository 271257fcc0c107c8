import type {
  ChatCompletionContentPart,
  ChatCompletionContentPartText,
  ChatCompletionCreateParamsBase,
  ChatCompletionMessageParam,
  ChatCompletionToolChoiceOption,
} from "openai/resources/chat/completions/completions";
import type { HostedTool } from "../../../core/hosted.js";
import { asObject, asObjects, jsonText, unlessEmpty } from "../../../core/json.js";
import type { AssistantMessage, Attachment, Message, Request } from "../../../core/model.js";
import { dataUrl, isImage, isStillSigned, omitSettings, type ServedModel, userLocation } from "../adapter.js";
import { BREAKPOINT, CACHE_CONTROL, markedBlocks } from "../marked-text.js";
import { cacheOptions } from "../openai-common.js";
import { openaiSchema } from "../schema-dialects.js";

/** With the fields that Mistral and OpenRouter spell their own way. */
type Body = ChatCompletionCreateParamsBase & { random_seed?: number; reasoning?: { effort: string }; top_k?: number };

function attachmentPart(file: Attachment): ChatCompletionContentPart {
  return isImage(file)
    ? { type: "image_url", image_url: { url: dataUrl(file) } }
    : { type: "file", file: { filename: "document.pdf", file_data: dataUrl(file) } };
}

function assistantMessage({ text, toolCalls, state }: AssistantMessage): ChatCompletionMessageParam {
  const { calls, reasoning_details: details = null, ...reasoning } = asObject(state?.data);
  // OpenRouter passes Claude's signed thinking through.
  const isSigned = asObjects(details).some(({ signature }) => signature);
  const isReturned = details !== null && (!isSigned || (state !== undefined && isStillSigned(state, details)));
  return {
    ...reasoning,
    ...(isReturned && { reasoning_details: details }),
    role: "assistant",
    content: text || (toolCalls ? null : ""),
    tool_calls: toolCalls?.map((call, index) => ({
      ...asObjects(calls)[index],
      id: call.id,
      type: "function",
      function: { name: call.name, arguments: jsonText(call.arguments) },
    })),
  };
}

function chatMessage(message: Message): ChatCompletionMessageParam {
  switch (message.role) {
    case "system":
      return { role: "system", content: message.text };
    case "tool":
      return { role: "tool", tool_call_id: message.callId, content: message.text };
    case "assistant":
      return assistantMessage(message);
    case "user":
      if (!message.attachments) return { role: "user", content: message.text };
      return {
        role: "user",
        content: [{ type: "text", text: message.text }, ...message.attachments.map(attachmentPart)],
      };
  }
}

function toolChoice(choice: string | undefined): ChatCompletionToolChoiceOption | undefined {
  if (choice === undefined || choice === "auto" || choice === "none" || choice === "required") return choice;
  return { type: "function", function: { name: choice } };
}

function webSearch(tool: HostedTool, served: ServedModel): Body["web_search_options"] {
  omitSettings(tool, served, ["allowedDomains", "excludedDomains", "imageUnderstanding"]);
  const { type, ...approximate } = userLocation(tool) ?? {};
  return { search_context_size: tool.contextSize, user_location: type && { type, approximate } };
}

function responseFormat({ schema }: Request, served: ServedModel): Body["response_format"] {
  if (served.jsonMode) return { type: "json_object" };
  return schema && { type: "json_schema", json_schema: { name: "output", ...openaiSchema(schema, served.quirks) } };
}

/** The instructions or the first question, with cache marks. Files differ by case, so they follow the first block. */
function markedMessage(
  message: Message,
  ends: number[] | undefined,
  { quirks }: ServedModel,
): ChatCompletionMessageParam {
  if (ends === undefined || message.text.trim() === "") return chatMessage(message);
  const blocks: ChatCompletionContentPartText[] = markedBlocks(
    message.text,
    ends,
    "text",
    quirks.cacheMarks === "breakpoint" ? BREAKPOINT : CACHE_CONTROL,
  );
  if (message.role === "system") return { role: "system", content: blocks };
  if (message.role !== "user") return chatMessage(message);
  return {
    role: "user",
    content: [...blocks.slice(0, 1), ...(message.attachments ?? []).map(attachmentPart), ...blocks.slice(1)],
  };
}

export function toChatBody(request: Request, served: ServedModel): Body {
  const { options = {}, instructions } = request;
  const { quirks, model, stream, marks } = served;
  const effort = options.reasoningEffort;
  const fillsReasoning = quirks.needsReasoningBack && Boolean(request.tools?.length);
  const search = request.hostedTools?.[0];
  const system: Message[] = instructions ? [{ role: "system", text: instructions }] : [];
  return {
    model,
    messages: [...system, ...request.messages].map((message, index) => ({
      ...(fillsReasoning && message.role === "assistant" && { reasoning_content: "" }),
      ...markedMessage(
        message,
        index < system.length ? marks?.instructions : index === system.length ? marks?.question : undefined,
        served,
      ),
    })),
    temperature: options.temperature,
    top_p: options.topP,
    top_k: options.topK,
    [quirks.tokenLimitField]: options.maxOutputTokens,
    frequency_penalty: options.frequencyPenalty,
    presence_penalty: options.presencePenalty,
    [quirks.seedField]: options.seed,
    stop: options.stop,
    ...(quirks.effortField === "reasoning" ? { reasoning: effort && { effort } } : { reasoning_effort: effort }),
    verbosity: options.verbosity,
    tools: unlessEmpty(request.tools)?.map((tool) => ({ type: "function", function: tool })),
    tool_choice: toolChoice(options.toolChoice),
    web_search_options: search && webSearch(search, served),
    response_format: responseFormat(request, served),
    prompt_cache_options: cacheOptions(served),
    stream: stream || undefined,
    stream_options: stream && quirks.takesStreamOptions ? { include_usage: true } : undefined,
  };
}
