import { spawn } from "node:child_process";
import { messageOf, ProviderError } from "../core/errors.js";
import { asObject, asObjects, asText, parseJson } from "../core/json.js";
import { LIMITS, megabytes } from "../core/limits.js";
import { FINISHES, type Message, type Request } from "../core/model.js";
import { supervise } from "../core/processes.js";
import { usageShape } from "../core/reply.js";
import type { Environment } from "../core/variables.js";
import { readArguments, type WireReply } from "./adapter.js";
import type { Client } from "./client.js";
import type { Connection } from "./connection.js";
import type { Pacer } from "./pacing.js";

const REPLY_KEYS = ["text", "toolCalls", "finish", "usage", "reasoning", "costUsd"];

function withData(message: Message): object {
  if (message.role !== "user" || !message.attachments) return message;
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
  return {
    text: asText(body.text),
    reasoning: asText(body.reasoning),
    toolCalls: asObjects(body.toolCalls).map((call) => ({
      id: asText(call.id),
      name: asText(call.name),
      arguments: readArguments(call.arguments),
    })),
    finish: body.finish === undefined ? "stop" : (FINISHES.find((finish) => finish === body.finish) ?? "other"),
    usage: usageShape.parse(body.usage ?? {}),
    costUsd: typeof body.costUsd === "number" ? body.costUsd : undefined,
  };
}

function runProgram(client: Client, env: Environment, input: string, signal: AbortSignal | undefined): Promise<string> {
  const [program = "", ...args] = client.command;
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { cwd: client.folder, env, detached: process.platform !== "win32" });
    const stop = supervise(child.pid);
    let [output, errors] = ["", ""];
    const end = (problem?: string): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", interrupt);
      stop();
      if (problem === undefined) resolve(output);
      else reject(signal?.aborted ? signal.reason : new ProviderError({ vendorMessage: `${program} ${problem}` }));
    };
    const interrupt = (): void => end("was interrupted.");
    const timer = setTimeout(
      () => end(`did not finish within the timeout of ${client.timeoutMs / 1000} s.`),
      client.timeoutMs,
    );
    signal?.addEventListener("abort", interrupt);
    child.stdout.setEncoding("utf8").on("data", (piece: string) => {
      output += piece;
      if (output.length > LIMITS.replyBytes) end(`printed more than ${megabytes(LIMITS.replyBytes)}.`);
    });
    child.stderr.setEncoding("utf8").on("data", (piece: string) => {
      errors = (errors + piece).slice(-1000);
    });
    child.on("error", (error) => end(`could not be started: ${messageOf(error)}.`));
    child.on("close", (code, killedBy) =>
      end(code === 0 ? undefined : `exited with ${code ?? killedBy}. ${errors}`.trim()),
    );
    // A program need not read its input.
    child.stdin.on("error", () => {}).end(input);
  });
}

export function commandConnection(client: Client, pacer: Pacer, env: Environment): Connection {
  return {
    reply(model: string, request: Request, { signal }) {
      const input = JSON.stringify({ model: model || undefined, ...request, messages: request.messages.map(withData) });
      return pacer.run(input.length, signal, async () => {
        const started = performance.now();
        const reply = readOutput(await runProgram(client, env, `${input}\n`, signal));
        return { ...reply, latencyMs: performance.now() - started };
      });
    },
  };
}
