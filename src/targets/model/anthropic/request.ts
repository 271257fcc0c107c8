import type {
  BetaContentBlockParam,
  BetaMessageParam,
  BetaRequestMCPServerURLDefinition,
  BetaToolChoice,
  BetaToolUnion,
  MessageCreateParams,
} from "@anthropic-ai/sdk/resources/beta/messages/messages";
import type { HostedTool } from "../../../core/hosted.js";
import { asList, asObject, asText, type Json, unlessEmpty } from "../../../core/json.js";
import type { Attachment, Message, Request, UserMessage, VendorState } from "../../../core/model.js";
import { isStillSigned, omitOptions, omitSettings, type ServedModel, userLocation } from "../adapter.js";
import { CACHE_CONTROL, markedBlocks } from "../marked-text.js";
import { anthropicSchema } from "../schema-dialects.js";

const IMAGE_TYPES = ["image/png", "image/jpeg", "image/gif", "image/webp"] as const;

/** Blocks that came from the vendor go back as they are. */
type Turn = Pick<BetaMessageParam, "role"> & { content: (BetaContentBlockParam | Json)[] };
/** Older models take the sampling options that the SDK's types have dropped. */
type Body = Omit<MessageCreateParams, "messages" | "model"> & {
  model?: string;
  anthropic_version?: string;
  messages: Turn[];
  temperature?: number;
  top_p?: number;
  top_k?: number;
};

function attachmentBlock(file: Attachment): BetaContentBlockParam {
  const image = IMAGE_TYPES.find((type) => type === file.mediaType);
  return image
    ? { type: "image", source: { type: "base64", media_type: image, data: file.base64() } }
    : { type: "document", source: { type: "base64", media_type: "application/pdf", data: file.base64() } };
}

function blocksOf(message: Message): BetaContentBlockParam[] {
  if (message.role === "tool") {
    return [
      {
        type: "tool_result",
        tool_use_id: message.callId,
        content: message.text,
        is_error: message.isError || undefined,
      },
    ];
  }
  // The API refuses an empty text block.
  const text: BetaContentBlockParam[] = message.text ? [{ type: "text", text: message.text }] : [];
  if (message.role !== "assistant")
    return [...(message.role === "user" ? (message.attachments ?? []) : []).map(attachmentBlock), ...text];
  const calls = (message.toolCalls ?? []).map(
    (call): BetaContentBlockParam => ({
      type: "tool_use",
      id: call.id,
      name: call.name,
      input: asObject(call.arguments),
    }),
  );
  return [...text, ...calls];
}

const isThinking = (block: Json): boolean => asText(asObject(block).type).endsWith("thinking");

/** A thinking block is signed together with all that stands before it. */
function blocksToReturn(state: VendorState): Json[] {
  const blocks = asList(state.data);
  const signed = blocks.slice(0, blocks.findLastIndex(isThinking) + 1);
  return isStillSigned(state, signed) ? [...blocks] : blocks.filter((block) => !isThinking(block));
}

/** Files differ by case, so they follow the first block, which is the one that cases share. */
function markedQuestion({ text, attachments = [] }: UserMessage, ends: number[]): BetaContentBlockParam[] {
  const blocks: BetaContentBlockParam[] = markedBlocks(text, ends, "text", CACHE_CONTROL);
  return blocks.toSpliced(1, 0, ...attachments.map(attachmentBlock));
}

function turnsOf(messages: Message[], marks: number[] | undefined): Turn[] {
  const turns: Turn[] = [];
  for (const message of messages) {
    const role = message.role === "assistant" ? "assistant" : "user";
    const content =
      message.role === "assistant" && message.state
        ? blocksToReturn(message.state)
        : message.role === "user" && marks && turns.length === 0
          ? markedQuestion(message, marks)
          : blocksOf(message);
    const last = turns.at(-1);
    if (last?.role === role) last.content.push(...content);
    else if (content.length > 0) turns.push({ role, content });
  }
  return turns;
}

function hostedTool(tool: HostedTool, served: ServedModel): BetaToolUnion {
  omitSettings(tool, served, ["contextSize", "imageUnderstanding", "headers"]);
  if (tool.hosted === "codeExecution") return { type: "code_execution_20250825", name: "code_execution" };
  if (tool.hosted === "mcp") {
    const configs = tool.allow && Object.fromEntries(tool.allow.map((name) => [name, { enabled: true }]));
    return { type: "mcp_toolset", mcp_server_name: tool.name, default_config: configs && { enabled: false }, configs };
  }
  return {
    type: "web_search_20250305",
    name: "web_search",
    allowed_domains: tool.allowedDomains,
    blocked_domains: tool.excludedDomains,
    user_location: userLocation(tool),
  };
}

function mcpServer(tool: HostedTool): BetaRequestMCPServerURLDefinition {
  return { type: "url", name: tool.name, url: tool.url ?? "", authorization_token: tool.token };
}

function toolChoice(choice: string | undefined): BetaToolChoice | undefined {
  if (choice === undefined) return undefined;
  if (choice === "auto" || choice === "none") return { type: choice };
  return choice === "required" ? { type: "any" } : { type: "tool", name: choice };
}

export function toAnthropicBody(request: Request, served: ServedModel): Body {
  const { options = {}, tools = [], hostedTools = [], messages, schema } = request;
  omitOptions(options, served, ["frequencyPenalty", "presencePenalty", "seed", "verbosity"]);
  const effort = options.reasoningEffort;
  const { quirks, marks } = served;
  const system = [request.instructions, ...messages.map(({ role, text }) => role === "system" && text)]
    .filter(Boolean)
    .join("\n\n");
  const systemBlocks =
    marks?.instructions && system.trim() ? markedBlocks(system, marks.instructions, "text", CACHE_CONTROL) : undefined;
  const marksTools = marks?.instructions !== undefined && !systemBlocks?.[0]?.cache_control;
  const functions = tools.map(
    ({ name, description, parameters }, index): BetaToolUnion => ({
      name,
      description,
      input_schema: { ...parameters, type: "object" },
      ...(marksTools && index === tools.length - 1 && CACHE_CONTROL),
    }),
  );
  return {
    ...(quirks.namesModelInPath ? { anthropic_version: "vertex-2023-10-16" } : { model: served.model }),
    max_tokens: options.maxOutputTokens ?? quirks.tokenLimit,
    system: systemBlocks ?? (system || undefined),
    messages: turnsOf(
      messages.filter(({ role }) => role !== "system"),
      marks?.question,
    ),
    temperature: options.temperature,
    top_p: options.topP,
    top_k: options.topK,
    stop_sequences: options.stop,
    tools: unlessEmpty([...functions, ...hostedTools.map((tool) => hostedTool(tool, served))]),
    mcp_servers: unlessEmpty(hostedTools.filter(({ hosted }) => hosted === "mcp").map(mcpServer)),
    tool_choice: toolChoice(options.toolChoice),
    output_config: unlessEmpty<Body["output_config"] & object>({
      effort: effort === "none" || effort === "minimal" ? undefined : effort,
      format: schema && { type: "json_schema", schema: anthropicSchema(schema) },
    }),
    stream: served.stream || undefined,
  };
}
