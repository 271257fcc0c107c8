import { type JsonObject, sha256 } from "../core/json.js";
import type { Message, Request } from "../core/model.js";
import { forcedToolName } from "../core/options.js";

/** A name that every API accepts. The hash keeps `a.b` and `a/b` apart. */
export function legalName(name: string): string {
  if (/^[A-Za-z_][\w-]{0,63}$/.test(name)) return name;
  return `${name
    .replace(/[^\w-]/g, "_")
    .replace(/^(?![A-Za-z_])/, "_")
    .slice(0, 57)}_${sha256(name).slice(0, 6)}`;
}

function forClient(message: Message, client: string): Message {
  if (message.role === "tool") {
    // Only some APIs have a flag for this, and every model must know.
    return {
      ...message,
      name: legalName(message.name),
      text: message.isError ? `Error: ${message.text}` : message.text,
    };
  }
  if (message.role !== "assistant") return message;
  return {
    ...message,
    toolCalls: message.toolCalls?.map((call) => ({ ...call, name: legalName(call.name) })),
    state: message.state?.client === client ? message.state : undefined,
  };
}

/** The request with legal tool names, and without other vendors' state. */
export function prepareRequest(request: Request, client: string): Request {
  const choice = request.options?.toolChoice;
  const forced = forcedToolName(choice);
  const hasTools = Boolean(request.tools?.length || request.hostedTools?.length);
  return {
    ...request,
    messages: request.messages.map((message) => forClient(message, client)),
    tools: request.tools?.map((tool) => ({ ...tool, name: legalName(tool.name) })),
    hostedTools: request.hostedTools?.map((tool) => ({ ...tool, name: legalName(tool.name) })),
    // APIs refuse a choice among no tools.
    options: { ...request.options, toolChoice: hasTools ? (forced ? legalName(forced) : choice) : undefined },
  };
}

/** For servers with no structured output. This happens after the key is made, so the wording is free to change. */
export function askInPrompt(request: Request, schema: JsonObject): Request {
  const ask = `Reply with JSON alone, valid for this JSON Schema:\n${JSON.stringify(schema)}`;
  return { ...request, schema: undefined, instructions: [request.instructions, ask].filter(Boolean).join("\n\n") };
}
