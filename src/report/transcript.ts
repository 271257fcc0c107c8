/** A conversation as a list to be read from top to bottom, from a case's result or from its snapshot. */

import { asObjects, asText, canonical, type Json, type JsonObject } from "../core/json.js";
import { readVerdict } from "../judge/verdict.js";
import type { StoredCall } from "../recording/index.js";
import { isOfReject, messageText, storedText } from "../recording/index.js";
import type { CaseResult } from "../scoring/results.js";
import { APPLICATION_TOOL } from "../targets/http/reported.js";

export interface Said {
  /** `system`, `user`, `assistant`, `call`, `result`, `error`, `chunk`, `source` or `judge`. */
  role: string;
  text: string;
}

const callText = (name: string, args: Json | undefined): string => `${name}(${canonical(args)})`;

function hostedCall({ tool, name, arguments: args, result, error }: JsonObject): Said[] {
  const outcome = typeof result === "string" ? result : canonical(result);
  return [
    {
      role: "call",
      text: `${callText(asText(name), args)}, run by the ${tool === APPLICATION_TOOL ? tool : "vendor"}`,
    },
    error ? { role: "error", text: asText(error) } : { role: "result", text: outcome },
  ];
}

/** A result spells a reply's calls as the last lines of its text, and gives each a message of its own after it. */
function withCallsApart({ conversation, toolCalls }: CaseResult): Said[] {
  const calls = [...toolCalls];
  return conversation.flatMap(({ role, text }, index): Said[] => {
    if (role === "tool") {
      const call = calls.shift();
      if (call === undefined) return [{ role: "result", text }];
      return [
        { role: "call", text: callText(call.name, call.arguments) },
        { role: call.error === null ? "result" : "error", text },
      ];
    }
    let count = 0;
    while (conversation[index + count + 1]?.role === "tool") count++;
    if (count === 0 || role !== "assistant") return [{ role, text }];
    const words = text.split("\n").slice(0, -count).join("\n");
    return words ? [{ role, text: words }] : [];
  });
}

export function transcriptOf(result: CaseResult): Said[] {
  const { output, finish, hostedCalls, chunks = [], citations = [], checks, status } = result;
  const before = withCallsApart(result);
  // Where a conversation broke off, its output is a reply that stands in it already.
  const brokeOff =
    finish === "tool-calls" || (status !== "passed" && status !== "failed" && checks.length === 0 && output !== null);
  return [
    ...before,
    ...chunks.map(({ file, text }) => ({ role: "chunk", text: `[${file}]\n${text}` })),
    ...hostedCalls.flatMap((call) => hostedCall({ ...call })),
    ...(output === null || brokeOff ? [] : [{ role: "assistant", text: output }]),
    ...citations.map(({ source, title }) => ({ role: "source", text: title ? `${title}: ${source}` : source })),
  ];
}

function storedMessage({ role, name: _name, isError, ...content }: JsonObject): Said {
  return { role: role !== "tool" ? asText(role) : isError ? "error" : "result", text: messageText(content) };
}

function storedAnswer({ request, reply }: StoredCall): Said[] {
  const [instructions, text] = [storedText(request.instructions), storedText(reply.text)];
  const calls = asObjects(reply.toolCalls);
  return [
    ...(instructions ? [{ role: "system", text: instructions }] : []),
    ...asObjects(request.messages).map(storedMessage),
    ...asObjects(reply.hostedCalls).flatMap(hostedCall),
    ...(text || calls.length === 0 ? [{ role: "assistant", text }] : []),
    ...calls.map((call) => ({ role: "call", text: callText(asText(call.name), call.arguments) })),
  ];
}

function storedVerdict({ request, reply }: StoredCall): Said {
  const said = storedText(reply.text);
  const verdict = readVerdict(said, "");
  const finding = verdict ? `${verdict.pass ? "Pass" : "Fail"}. ${verdict.reasoning}` : said;
  return { role: "judge", text: [storedText(request.criterion), finding].filter(Boolean).join("\n") };
}

/** The first sample, as it was recorded. */
export const storedTranscript = (calls: StoredCall[]): Said[] =>
  calls
    .filter((call) => call.request.sample === undefined && !isOfReject(call))
    .flatMap((call) =>
      call.kind === "answer" ? storedAnswer(call) : call.kind === "verdict" ? storedVerdict(call) : [],
    );
