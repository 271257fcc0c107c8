import type {
  ResponseCreateParamsBase,
  ResponseIncludable,
  ResponseInputContent,
  ResponseInputItem,
  ResponseTextConfig,
  Tool,
} from "openai/resources/responses/responses";
import type { HostedTool } from "../../../core/hosted.js";
import { type Json, type JsonObject, jsonText, unlessEmpty } from "../../../core/json.js";
import type { Attachment, Message, Request } from "../../../core/model.js";
import {
  dataUrl,
  isImage,
  omitOptions,
  omitSettings,
  PLACE_SETTINGS,
  type ServedModel,
  userLocation,
} from "../adapter.js";
import { BREAKPOINT, markedBlocks } from "../marked-text.js";
import { cacheOptions } from "../openai-common.js";
import { openaiSchema } from "../schema-dialects.js";

/** Items that came from the vendor go back as they are, and OpenAI's types do not know xAI's tools. */
type Body = Omit<ResponseCreateParamsBase, "input" | "tools"> & {
  input: (ResponseInputItem | Json)[];
  tools?: (Tool | JsonObject)[];
};

function attachmentPart(file: Attachment): ResponseInputContent {
  return isImage(file)
    ? { type: "input_image", image_url: dataUrl(file), detail: "auto" }
    : { type: "input_file", filename: "document.pdf", file_data: dataUrl(file) };
}

function itemsOf(message: Message): ResponseInputItem[] {
  if (message.role === "tool") return [{ type: "function_call_output", call_id: message.callId, output: message.text }];
  if (message.role === "user" && message.attachments) {
    return [
      {
        type: "message",
        role: "user",
        content: [{ type: "input_text", text: message.text }, ...message.attachments.map(attachmentPart)],
      },
    ];
  }
  const calls = (message.role === "assistant" ? (message.toolCalls ?? []) : []).map(
    (call): ResponseInputItem => ({
      type: "function_call",
      call_id: call.id,
      name: call.name,
      arguments: jsonText(call.arguments),
    }),
  );
  return message.text || calls.length === 0
    ? [{ type: "message", role: message.role, content: message.text }, ...calls]
    : calls;
}

/** Files differ by case, so they follow the first block, which is the one that cases share. */
function markedItem(
  role: "developer" | "user",
  text: string,
  ends: number[],
  files: Attachment[] = [],
): ResponseInputItem {
  const blocks: ResponseInputContent[] = markedBlocks(text, ends, "input_text", BREAKPOINT);
  return { type: "message", role, content: blocks.toSpliced(1, 0, ...files.map(attachmentPart)) };
}

function xaiTool(tool: HostedTool, served: ServedModel): JsonObject {
  omitSettings(tool, served, [...PLACE_SETTINGS, "contextSize"]);
  switch (tool.hosted) {
    case "webSearch":
      return {
        type: "web_search",
        allowed_domains: tool.allowedDomains,
        excluded_domains: tool.excludedDomains,
        enable_image_understanding: tool.imageUnderstanding,
      };
    case "xSearch":
      return {
        type: "x_search",
        allowed_x_handles: tool.allowedHandles,
        excluded_x_handles: tool.excludedHandles,
        from_date: tool.from,
        to_date: tool.to,
        enable_image_understanding: tool.imageUnderstanding,
        enable_video_understanding: tool.videoUnderstanding,
      };
    case "codeExecution":
      return { type: "code_interpreter" };
    case "fileSearch":
      return { type: "file_search", vector_store_ids: tool.stores, max_num_results: tool.maxResults };
    case "mcp":
      return { type: "mcp", ...mcpServer(tool) };
  }
}

type McpServer = {
  server_label: string;
  server_url?: string;
  authorization?: string;
  allowed_tools?: string[];
  headers?: Record<string, string>;
};

function mcpServer({ name, url, token, allow, headers }: HostedTool): McpServer {
  return { server_label: name, server_url: url, authorization: token, allowed_tools: allow, headers };
}

function openaiTool(tool: HostedTool, served: ServedModel): Tool {
  omitSettings(tool, served, ["excludedDomains", "imageUnderstanding"]);
  if (tool.hosted === "codeExecution") return { type: "code_interpreter", container: { type: "auto" } };
  if (tool.hosted === "mcp") return { type: "mcp", ...mcpServer(tool), require_approval: "never" };
  if (tool.hosted === "fileSearch") {
    return { type: "file_search", vector_store_ids: tool.stores ?? [], max_num_results: tool.maxResults };
  }
  return {
    type: "web_search",
    search_context_size: tool.contextSize,
    user_location: userLocation(tool),
    filters: tool.allowedDomains && { allowed_domains: tool.allowedDomains },
  };
}

function toolChoice(choice: string | undefined): Body["tool_choice"] {
  if (choice === undefined || choice === "auto" || choice === "none" || choice === "required") return choice;
  return { type: "function", name: choice };
}

function includes({ hostedTools = [] }: Request, { quirks }: ServedModel): ResponseIncludable[] {
  const has = (kind: HostedTool["hosted"]): boolean => hostedTools.some(({ hosted }) => hosted === kind);
  const wanted: (ResponseIncludable | false)[] = [
    quirks.takesEncryptedReasoning && "reasoning.encrypted_content",
    has("codeExecution") && "code_interpreter_call.outputs",
    has("fileSearch") && "file_search_call.results",
  ];
  return wanted.filter((name) => name !== false);
}

export function toResponsesBody(request: Request, served: ServedModel): Body {
  const { options = {}, tools = [], hostedTools = [], schema, instructions } = request;
  const { marks } = served;
  const markedInstructions = instructions?.trim() ? marks?.instructions : undefined;
  omitOptions(options, served, ["topK", "frequencyPenalty", "presencePenalty", "seed", "stop"]);
  const hostedTool = served.quirks.hostedSpelling === "xai" ? xaiTool : openaiTool;
  const format: ResponseTextConfig["format"] = served.jsonMode
    ? { type: "json_object" }
    : schema && { type: "json_schema", name: "output", ...openaiSchema(schema, served.quirks) };
  return {
    model: served.model,
    // The field for instructions cannot carry a mark.
    instructions: markedInstructions ? undefined : instructions,
    input: [
      ...(markedInstructions ? [markedItem("developer", instructions ?? "", markedInstructions)] : []),
      ...request.messages.flatMap((message, index): Body["input"] => {
        if (message.role === "user" && index === 0 && marks?.question)
          return [markedItem("user", message.text, marks.question, message.attachments)];
        // What Chat Completions wants back is no list, and nothing to this API.
        return message.role === "assistant" && Array.isArray(message.state?.data)
          ? message.state.data
          : itemsOf(message);
      }),
    ],
    temperature: options.temperature,
    top_p: options.topP,
    max_output_tokens: options.maxOutputTokens,
    reasoning: options.reasoningEffort && { effort: options.reasoningEffort },
    text: unlessEmpty({ format, verbosity: options.verbosity }),
    tools: unlessEmpty([
      ...tools.map((tool): Tool => ({ type: "function", ...tool, strict: false })),
      ...hostedTools.map((tool) => hostedTool(tool, served)),
    ]),
    tool_choice: toolChoice(options.toolChoice),
    // A later turn may be recorded months after this one, so it cannot lean on what the server remembers.
    store: false,
    prompt_cache_options: cacheOptions(served),
    include: unlessEmpty(includes(request, served)),
    stream: served.stream || undefined,
  };
}
