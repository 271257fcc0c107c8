/** Which files a command may run or read, as far as its words tell. */
import { basename } from "node:path";
import { asObject, asObjects, asText, isJsonObject, type Json, parseJson, stringifyJson } from "../core/json.js";
import { FINISHES, type Message, type Request, withoutFormerText } from "../core/model.js";
import type { Environment } from "../core/variables.js";
import { usageShape } from "../formats/stored-reply.js";
import { runProgram } from "../user-code/program.js";
import type { Client } from "./client.js";
import type { Connection } from "./connection.js";
import { hasRunAlready, reportedCall, reportedChunk } from "./http/reported.js";
import { readArguments, type WireReply } from "./model/adapter.js";
import type { Pacer } from "./pacing.js";

const SCRIPT_ENDINGS = [".js", ".cjs", ".mjs", ".ts", "/index.js", "/index.ts"];

const shellWords = (script: string): string[] =>
  [...script.matchAll(/"([^"]*)"|'([^']*)'|[^\s;&|<>()`"']+/g)].map(
    ([word, double, single]) => double ?? single ?? word,
  );

/** Paths from the command's folder. Most will not exist. */
export function pathsNamedBy(command: string[]): string[] {
  const runsScripts = command.some((word) => /^(node|tsx|ts-node|bun)(\.exe)?$/.test(basename(word)));
  return command.flatMap((word, index) => {
    const before = command[index - 1] ?? "";
    const module = before === "-m" ? word.replaceAll(".", "/") : undefined;
    return [
      word,
      word.slice(word.indexOf("=") + 1),
      ...(runsScripts ? SCRIPT_ENDINGS.map((ending) => word + ending) : []),
      ...(module ? [`${module}.py`, `${module}/__main__.py`] : []),
      ...(/^(-[a-z]*|\/)c$/.test(before) ? pathsNamedBy(shellWords(word)) : []),
    ];
  });
}

const REPLY_KEYS = ["text", "toolCalls", "finish", "usage", "reasoning", "costUsd", "chunks"];

function withData(message: Message): object {
  if (message.role !== "user" || !message.attachments) return withoutFormerText(message);
  return {
    ...message,
    attachments: message.attachments.map((file) => ({ mediaType: file.mediaType, data: file.base64() })),
  };
}

/** JSON counts as a reply only if all its keys are a reply's: a program may just as well answer in JSON. */
function readOutput(output: string): WireReply {
  const body = asObject(parseJson(output));
  const isReply =
    (typeof body.text === "string" || Array.isArray(body.toolCalls)) &&
    Object.keys(body).every((key) => REPLY_KEYS.includes(key));
  if (!isReply) return { text: output.replace(/\r?\n$/, ""), finish: "stop" };
  const calls = Array.isArray(body.toolCalls) ? body.toolCalls : [];
  const isAsked = (call: Json): boolean => isJsonObject(call) && !hasRunAlready(call);
  return {
    text: asText(body.text),
    reasoning: asText(body.reasoning),
    toolCalls: asObjects(calls.filter(isAsked)).map((call) => ({
      id: asText(call.id),
      name: asText(call.name),
      arguments: readArguments(call.arguments),
    })),
    hostedCalls: calls.filter((call) => call && !isAsked(call)).map(reportedCall),
    chunks: Array.isArray(body.chunks) ? body.chunks.map(reportedChunk) : undefined,
    finish: body.finish === undefined ? "stop" : (FINISHES.find((finish) => finish === body.finish) ?? "other"),
    usage: usageShape.parse(body.usage ?? {}),
    costUsd: typeof body.costUsd === "number" ? body.costUsd : undefined,
  };
}

export function commandConnection(client: Client, pacer: Pacer, env: Environment): Connection {
  return {
    reply(model: string, request: Request, { signal }) {
      const input = stringifyJson({ model: model || undefined, ...request, messages: request.messages.map(withData) });
      return pacer.run(input.length, signal, async () => {
        const started = performance.now();
        const reply = readOutput(await runProgram({ ...client, env, input: `${input}\n`, signal }));
        return { ...reply, latencyMs: performance.now() - started };
      });
    },
  };
}
