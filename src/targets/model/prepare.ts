/** Fits a request to what its model accepts, after its key is made. */
import { type JsonObject, sha256, stringifyJson } from "../../core/json.js";
import type { Message, Request } from "../../core/model.js";
import { EFFORTS, type Effort, forcedToolName, type Options } from "../../core/options.js";
import type { ServedModel } from "./adapter.js";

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

function nearestEffort(wanted: Effort, offered: Effort[]): Effort | undefined {
  const distance = (effort: Effort): number => Math.abs(EFFORTS.indexOf(effort) - EFFORTS.indexOf(wanted));
  return offered.toSorted((a, b) => distance(a) - distance(b))[0];
}

function effortFor(wanted: Effort | undefined, { quirks, model, warn }: ServedModel): Effort | undefined {
  if (wanted === undefined || quirks.efforts === undefined || quirks.efforts.includes(wanted)) return wanted;
  const nearest = nearestEffort(wanted, quirks.efforts);
  warn(
    `reasoningEffort: ${wanted} is not sent to ${model}, which ${nearest ? `gets ${nearest} instead` : "takes none"}.`,
  );
  return nearest;
}

/** The options without what the model would refuse. */
function optionsFor(options: Options, served: ServedModel): Options {
  const { quirks, model, omitted, warn } = served;
  const fitted = { ...options, reasoningEffort: effortFor(options.reasoningEffort, served) };
  const whileReasoning = fitted.reasoningEffort === "none" ? [] : quirks.lacksWhileReasoning;
  for (const name of [...quirks.lacks, ...whileReasoning].filter((each) => options[each] !== undefined)) {
    if (quirks.lacks.includes(name) || !quirks.efforts?.includes("none")) omitted(name);
    else warn(`${name} is not sent to ${model}, which takes it only with reasoningEffort: none.`);
    fitted[name] = undefined;
  }
  return fitted;
}

/** As much of a forced choice as the model takes. */
function withChoiceFitted(request: Request, { quirks: { forcing }, model, warn }: ServedModel): Request {
  const { options, tools } = request;
  const name = forcedToolName(options?.toolChoice);
  if (forcing === "never" && (name !== undefined || options?.toolChoice === "required")) {
    warn(`toolChoice is not sent to ${model}, which cannot be made to call a tool. Ask for the call in the prompt.`);
    return { ...request, options: { ...options, toolChoice: undefined } };
  }
  if (forcing !== "unnamed" || name === undefined) return request;
  warn(`${model} cannot be told which tool to call, so it is offered only the one that toolChoice names.`);
  return {
    ...request,
    tools: tools?.filter((tool) => tool.name === name),
    options: { ...options, toolChoice: "required" },
  };
}

/** OpenAI refuses a tool whose parameters do not say that they are an object and list its properties. */
const withProperties = (parameters: JsonObject): JsonObject => ({
  ...parameters,
  type: parameters.type ?? "object",
  properties: parameters.properties ?? {},
});

/** The request as this model takes it. The key is made before this, so all of it is free to change. */
export function prepareRequest(asked: Request, client: string, served: ServedModel): Request {
  const request = asked.tools?.length || asked.hostedTools?.length ? withChoiceFitted(asked, served) : asked;
  const choice = request.options?.toolChoice;
  const forced = forcedToolName(choice);
  const hasTools = Boolean(request.tools?.length || request.hostedTools?.length);
  return {
    ...request,
    messages: request.messages.map((message) => forClient(message, client)),
    tools: request.tools?.map((tool) => ({
      ...tool,
      name: legalName(tool.name),
      parameters: withProperties(tool.parameters),
    })),
    hostedTools: request.hostedTools?.map((tool) => ({ ...tool, name: legalName(tool.name) })),
    // APIs refuse a choice among no tools.
    options: {
      ...optionsFor(request.options ?? {}, served),
      toolChoice: hasTools ? (forced ? legalName(forced) : choice) : undefined,
    },
  };
}

/** For servers that have no structured output, may ignore it, or enforce it without showing it to the model. */
export function withSchemaInWords(request: Request, schema: JsonObject): Request {
  const when = request.tools?.length ? "Call tools as you need them. Give your final answer as" : "Reply with";
  const ask = `${when} JSON alone, valid for this JSON Schema:\n${stringifyJson(schema)}`;
  return { ...request, instructions: [request.instructions, ask].filter(Boolean).join("\n\n") };
}
