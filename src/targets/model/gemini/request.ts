import type {
  Content,
  FunctionCallingConfigMode,
  GenerationConfig,
  Part,
  ThinkingLevel,
  Tool,
  ToolConfig,
} from "@google/genai";
import type { HostedTool } from "../../../core/hosted.js";
import { asList, asObject, asObjects, type Json, unlessEmpty } from "../../../core/json.js";
import type { Message, Request } from "../../../core/model.js";
import type { Options } from "../../../core/options.js";
import { omitOptions, omitSettings, PLACE_SETTINGS, type ServedModel } from "../adapter.js";
import type { Quirks } from "../quirk-kinds.js";
import { geminiSchema } from "../schema-dialects.js";

/** Parts that came from the vendor go back as they are. */
type Turn = { role: "user" | "model"; parts: (Part | Json)[] };
type Thinking = { thinkingLevel?: `${ThinkingLevel}`; thinkingBudget?: number };

/** The SDK has types for the parts of the REST body but not for the whole, and its enums would have to be imported. */
interface Body {
  contents: Turn[];
  systemInstruction?: Content;
  tools?: Tool[];
  toolConfig?: Pick<ToolConfig, "includeServerSideToolInvocations"> & {
    functionCallingConfig?: { mode: `${FunctionCallingConfigMode}`; allowedFunctionNames?: string[] };
  };
  generationConfig?: Omit<GenerationConfig, "thinkingConfig"> & { thinkingConfig?: Thinking };
}

/** Gemini 3 refuses a call without its signature, unless it is marked as coming from elsewhere. */
const FROM_ELSEWHERE = Buffer.from("skip_thought_signature_validator").toString("base64");

function partsOf(message: Message, vendorIds: Set<Json | undefined>, quirks: Quirks): Part[] {
  if (message.role === "tool") {
    const response = message.isError ? { error: message.text } : { output: message.text };
    // An id that llmtest made up means nothing to Gemini, which then pairs by order and name.
    return [
      {
        functionResponse: {
          id: vendorIds.has(message.callId) ? message.callId : undefined,
          name: message.name,
          response,
        },
      },
    ];
  }
  const text: Part[] = message.text ? [{ text: message.text }] : [];
  if (message.role === "assistant") {
    return [
      ...text,
      ...(message.toolCalls ?? []).map((call) => ({
        functionCall: { name: call.name, args: asObject(call.arguments) },
        thoughtSignature: quirks.signsToolCalls ? FROM_ELSEWHERE : undefined,
      })),
    ];
  }
  const files = message.role === "user" ? (message.attachments ?? []) : [];
  return [...text, ...files.map((file) => ({ inlineData: { mimeType: file.mediaType, data: file.base64() } }))];
}

function turnsOf(messages: Message[], quirks: Quirks): Turn[] {
  const turns: Turn[] = [];
  const vendorIds = new Set<Json | undefined>();
  for (const message of messages) {
    const state = message.role === "assistant" ? message.state?.data : undefined;
    for (const part of asObjects(state)) vendorIds.add(asObject(part.functionCall).id);
    const role = message.role === "assistant" ? "model" : "user";
    const parts = state ? [...asList(state)] : partsOf(message, vendorIds, quirks);
    const last = turns.at(-1);
    if (last?.role === role) last.parts.push(...parts);
    else if (parts.length > 0) turns.push({ role, parts });
  }
  return turns;
}

function hostedTool(tool: HostedTool, served: ServedModel): Tool {
  omitSettings(tool, served, [
    ...PLACE_SETTINGS,
    "contextSize",
    "allowedDomains",
    "excludedDomains",
    "imageUnderstanding",
  ]);
  if (tool.hosted === "codeExecution") return { codeExecution: {} };
  if (tool.hosted === "fileSearch") return { fileSearch: { fileSearchStoreNames: tool.stores, topK: tool.maxResults } };
  return { googleSearch: {} };
}

function toolConfig(choice: string | undefined): Body["toolConfig"] {
  if (choice === undefined) return undefined;
  if (choice === "auto" || choice === "none")
    return { functionCallingConfig: { mode: choice === "auto" ? "AUTO" : "NONE" } };
  return { functionCallingConfig: { mode: "ANY", allowedFunctionNames: choice === "required" ? undefined : [choice] } };
}

const LEVELS = { minimal: "MINIMAL", low: "LOW", medium: "MEDIUM", high: "HIGH", xhigh: "HIGH", max: "HIGH" } as const;
const BUDGETS = { MINIMAL: 512, LOW: 1024, MEDIUM: 8192, HIGH: 24_576 };

/** Gemini 2.5 takes a budget of tokens where later models take a level. */
function thinking(effort: Options["reasoningEffort"], quirks: Quirks): Thinking | undefined {
  if (effort === undefined) return undefined;
  if (effort === "none") return { thinkingBudget: 0 };
  return quirks.takesThinkingBudget ? { thinkingBudget: BUDGETS[LEVELS[effort]] } : { thinkingLevel: LEVELS[effort] };
}

export function toGeminiBody(request: Request, served: ServedModel): Body {
  const { options = {}, tools = [], hostedTools = [], messages, schema } = request;
  omitOptions(options, served, ["verbosity"]);
  const system = [
    request.instructions ?? "",
    ...messages.map(({ role, text }) => (role === "system" ? text : "")),
  ].filter(Boolean);
  const declarations = tools.map(({ name, description, parameters }) => ({
    name,
    description,
    parametersJsonSchema: parameters,
  }));
  const hasBothKinds = tools.length > 0 && hostedTools.length > 0;
  const { temperature, topP, topK, maxOutputTokens, frequencyPenalty, presencePenalty, seed } = options;
  return {
    systemInstruction: system.length > 0 ? { parts: system.map((text) => ({ text })) } : undefined,
    contents: turnsOf(
      messages.filter(({ role }) => role !== "system"),
      served.quirks,
    ),
    tools: unlessEmpty([
      ...(declarations.length > 0 ? [{ functionDeclarations: declarations }] : []),
      ...hostedTools.map((tool) => hostedTool(tool, served)),
    ]),
    toolConfig: unlessEmpty({
      ...toolConfig(options.toolChoice),
      includeServerSideToolInvocations: (hasBothKinds && served.quirks.mustShowHostedCalls) || undefined,
    }),
    generationConfig: unlessEmpty({
      ...{ temperature, topP, topK, maxOutputTokens, frequencyPenalty, presencePenalty, seed },
      stopSequences: options.stop,
      thinkingConfig: thinking(options.reasoningEffort, served.quirks),
      responseMimeType: schema || served.jsonMode ? "application/json" : undefined,
      responseJsonSchema: schema && geminiSchema(schema),
    }),
  };
}
