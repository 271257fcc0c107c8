import type {
  ChatCompletionContentPart,
  ChatCompletionCreateParamsBase,
  ChatCompletionMessageParam,
  ChatCompletionToolChoiceOption,
} from "openai/resources/chat/completions/completions";
import type { HostedTool } from "../../core/hosted.js";
import { asObject, asObjects, jsonText, unlessEmpty } from "../../core/json.js";
import type { AssistantMessage, Attachment, Message, Request } from "../../core/model.js";
import { dataUrl, isImage, omitOptions, omitSettings, type Target, userLocation } from "../adapter.js";
import { openaiSchema } from "../schema-dialects.js";

/** With the fields that Mistral and OpenRouter spell their own way. */
type Body = ChatCompletionCreateParamsBase & { random_seed?: number; reasoning?: { effort: string }; top_k?: number };

function attachmentPart(file: Attachment): ChatCompletionContentPart {
  return isImage(file)
    ? { type: "image_url", image_url: { url: dataUrl(file) } }
    : { type: "file", file: { filename: "document.pdf", file_data: dataUrl(file) } };
}

function assistantMessage({ text, toolCalls, state }: AssistantMessage): ChatCompletionMessageParam {
  const { calls, ...reasoning } = asObject(state?.data);
  return {
    ...reasoning,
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

function webSearch(tool: HostedTool, target: Target): Body["web_search_options"] {
  omitSettings(tool, target, ["allowedDomains", "excludedDomains", "imageUnderstanding"]);
  const { type, ...approximate } = userLocation(tool) ?? {};
  return { search_context_size: tool.contextSize, user_location: type && { type, approximate } };
}

function responseFormat({ schema }: Request, target: Target): Body["response_format"] {
  if (target.jsonMode) return { type: "json_object" };
  return schema && { type: "json_schema", json_schema: { name: "output", ...openaiSchema(schema) } };
}

export function toChatBody(request: Request, target: Target): Body {
  const { options = {}, instructions } = request;
  const { vendor, model, stream } = target;
  const isOpenRouter = vendor === "openrouter";
  if (!isOpenRouter) omitOptions(options, target, ["topK"]);
  // OpenAI's reasoning models refuse max_tokens, and other servers may not know the newer name.
  const isOpenAi = vendor === "openai" || vendor === "azure" || /^(o\d|gpt-([5-9]|\d\d\b))/.test(model);
  const search = request.hostedTools?.[0];
  const system: Message[] = instructions ? [{ role: "system", text: instructions }] : [];
  return {
    model,
    messages: [...system, ...request.messages].map(chatMessage),
    temperature: options.temperature,
    top_p: options.topP,
    top_k: isOpenRouter ? options.topK : undefined,
    max_completion_tokens: isOpenAi ? options.maxOutputTokens : undefined,
    max_tokens: isOpenAi ? undefined : options.maxOutputTokens,
    frequency_penalty: options.frequencyPenalty,
    presence_penalty: options.presencePenalty,
    seed: vendor === "mistral" ? undefined : options.seed,
    random_seed: vendor === "mistral" ? options.seed : undefined,
    stop: options.stop,
    reasoning_effort: isOpenRouter ? undefined : options.reasoningEffort,
    reasoning: isOpenRouter && options.reasoningEffort ? { effort: options.reasoningEffort } : undefined,
    verbosity: options.verbosity,
    tools: unlessEmpty(request.tools)?.map((tool) => ({ type: "function", function: tool })),
    tool_choice: toolChoice(options.toolChoice),
    web_search_options: search && webSearch(search, target),
    response_format: responseFormat(request, target),
    stream: stream || undefined,
    stream_options: stream && vendor !== "mistral" ? { include_usage: true } : undefined,
  };
}
