/** A user's own program, which gets a request on its standard input and prints the reply. */

import { basename, isAbsolute, resolve } from "node:path";
import { posixRelative } from "../core/files.js";
import { asObject, asObjects, asText, isJsonObject, type Json, parseJson, stringifyJson } from "../core/json.js";
import { FINISHES, type Message, type Request, withoutFormerText } from "../core/model.js";
import { flag, list, struct, text } from "../formats/shape.js";
import { usageShape } from "../formats/stored-reply.js";
import type { Fingerprint, Fingerprinter } from "../recording/index.js";
import { markOf } from "../recording/index.js";
import type { Client } from "./client.js";
import type { Connection } from "./connection.js";
import { hasRunAlready, reportedCall, reportedChunk } from "./http/reported.js";
import { readArguments, type WireReply } from "./model/adapter.js";
import type { Live, TargetKind } from "./target.js";

const SCRIPT_ENDINGS = [".js", ".cjs", ".mjs", ".ts", "/index.js", "/index.ts"];

const shellWords = (script: string): string[] =>
  [...script.matchAll(/"([^"]*)"|'([^']*)'|[^\s;&|<>()`"']+/g)].map(
    ([word, double, single]) => double ?? single ?? word,
  );

/** The files that a command may run or read, as paths from its folder. Most will not exist. */
function pathsNamedBy(command: string[]): string[] {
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

/** These differ from one machine to the next. */
const NOT_SOURCE = /(^|\/)(node_modules|\.?venv)\/|(^|\/)\.env(\.[^/]*)?$/;

/** The machine's own paths stay out: only the program's name counts, and paths inside the project. */
function commandFingerprint(command: string[], { name: client, folder }: Client, files: Fingerprinter): Fingerprint {
  const portable = (word: string): string => word.replaceAll(`${files.root}/`, "");
  const [program = "", ...args] = command;
  const named = pathsNamedBy(command)
    .map((path) => ({ path, name: posixRelative(files.root, resolve(folder, path)) }))
    .filter(({ path, name }) => !(isAbsolute(path) && name.startsWith("..")) && !NOT_SOURCE.test(name))
    .map(({ name }) => name)
    .filter((name) => files.hashOf(name) !== undefined);
  return { marks: { "(command)": markOf([basename(program), ...args.map(portable)]) }, named, program: client };
}

const connectionTo = (command: string[], { client, pacer, env }: Live): Connection => ({
  async reply(model: string, request: Request, { signal }) {
    const { runProgram } = await import("../user-code/program.js");
    const input = stringifyJson({ model: model || undefined, ...request, messages: request.messages.map(withData) });
    return pacer.run(input.length, signal, async () => {
      const started = performance.now();
      const reply = readOutput(await runProgram({ ...client, command, env, input: `${input}\n`, signal }));
      return { ...reply, latencyMs: performance.now() - started };
    });
  },
});

const fields = { command: list(text), sendsVars: flag };

export const commandKind: TargetKind = {
  fields,
  impliedBy: "command",
  create(written, { name, place }) {
    const { command = [], sendsVars } = place.parse(struct({}, fields, { ignoreUnknown: true }), written);
    if (command.length === 0)
      throw place.error(`The client "${name}" has no command.`, "Add one, such as command: [python, app.py].");
    return {
      connect: (live) => connectionTo(command, live),
      fingerprint: (client, files) => commandFingerprint(command, client, files),
      hasOwnTools: (isGivenTools) => !isGivenTools,
      vars: sendsVars ? "all" : undefined,
      advice: { failure: ({ retryable }) => (retryable ? undefined : "Run the command by hand to see what is wrong.") },
    };
  },
};
