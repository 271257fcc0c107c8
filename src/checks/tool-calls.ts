import type { ToolCallResult } from "../conversation/toolbox.js";
import type { Turn } from "../conversation/turn.js";
import { UserError } from "../core/errors.js";
import { HOSTED_KINDS, type HostedTool } from "../core/hosted.js";
import { plural, quote, suggest } from "../core/text.js";
import { differences } from "../formats/match.js";
import { count, raw, shorthand, struct, text } from "../formats/shape.js";
import { checkKind, inFull, type Subject } from "./check.js";
import { filledTexts } from "./text.js";

/** A call, with every name that it answers to. */
type NamedCall = ToolCallResult & { names: string[] };

export interface CallPattern {
  name: string;
  /** Objects match on the listed keys. */
  arguments?: unknown;
  result?: unknown;
  /** True for any error, false for none, or part of its text. */
  error?: unknown;
}

/** Our calls and the vendor's, in the order of the replies that made them. */
export function callsOf(turn: Turn, hosted: HostedTool[] = []): NamedCall[] {
  const own = [...turn.toolCalls];
  return turn.replies.flatMap((reply) => [
    ...(reply.hostedCalls ?? []).map((call) => {
      const configured = hosted.filter((tool) => HOSTED_KINDS[tool.hosted].tool === call.tool);
      // With two tools of one kind, a reply does not say which was used.
      const aliases = configured.flatMap((tool) =>
        configured.length === 1 ? [tool.name, tool.hosted] : [tool.hosted],
      );
      return { ...call, error: call.error ?? null, names: [call.name, call.tool, ...aliases] };
    }),
    ...own.splice(0, reply.toolCalls?.length ?? 0).map((call) => ({ ...call, names: [call.name] })),
  ]);
}

export function matchesCall(call: NamedCall, { name, arguments: args, result, error }: CallPattern): boolean {
  const wantedError = error === undefined ? undefined : text.parse(error);
  const errorFits = /^(true|false)$/i.test(wantedError ?? "")
    ? (call.error !== null) === /^t/i.test(wantedError ?? "")
    : wantedError === undefined || call.error?.includes(wantedError) === true;
  return (
    call.names.includes(name) &&
    errorFits &&
    (args === undefined || differences(args, call.arguments).length === 0) &&
    (result === undefined || differences(result, call.result).length === 0)
  );
}

function callsMade(calls: NamedCall[]): string {
  const line = ({ name, arguments: args, result, error }: NamedCall): string =>
    `  ${name}(${quote(args, 200)}) ${error === null ? `gave ${quote(result)}` : `failed: ${error}`}`;
  return calls.length === 0 ? "No tool was called." : ["The calls were:", ...calls.map(line)].join("\n");
}

/** A check on a tool that the model was never offered would hold, or fail, whatever the model did. */
function refuseUnknownTool(name: string, calls: NamedCall[], { conversation, recorder }: Subject): void {
  const { definitions, hosted } = conversation.toolbox;
  const known = [
    ...definitions.map((tool) => tool.name),
    ...hosted.flatMap((tool) => [tool.name, tool.hosted, HOSTED_KINDS[tool.hosted].tool, ...(tool.allow ?? [])]),
  ];
  // A program may have tools of its own, and only a remote server knows what it offers.
  const target = recorder.gateway.settings.clients.get(conversation.agent.model.client)?.target;
  const isOpen = target?.hasOwnTools?.(known.length > 0) || hosted.some((tool) => tool.hosted === "mcp" && !tool.allow);
  if (isOpen || known.includes(name) || calls.some(({ names }) => names.includes(name))) return;
  throw new UserError({
    what: `The check names the tool "${name}", which this case does not have.`,
    next:
      known.length > 0
        ? suggest(name, [...new Set(known)], "tools")
        : (target?.advice?.unknownTool ?? "Define it under tools:, and list it."),
  });
}

const patternShape = shorthand(
  "name",
  struct(
    { name: text },
    { arguments: raw(), result: raw(), error: text, times: count },
    { synonyms: { args: "arguments" } },
  ),
);

export const toolChecks = {
  toolCalled: checkKind(patternShape, ({ times, ...pattern }, _place, context) => {
    const readsOutcome = "result" in pattern || "error" in pattern;
    context.declare(readsOutcome ? "results" : "requests", readsOutcome && "effects", times === 0 && "absence");
    return (subject) => {
      const calls = callsOf(subject.turn, subject.conversation.toolbox.hosted);
      refuseUnknownTool(pattern.name, calls, subject);
      const matching = calls.filter((call) => matchesCall(call, pattern)).length;
      const { name, ...conditions } = pattern;
      const wanted = Object.entries(conditions).map(([key, value]) => `the ${key} ${inFull(value)}`);
      const how = wanted.length > 0 ? ` with ${wanted.join(" and ")}` : "";
      const expected = `to call ${name}${how}${times === undefined ? "" : `, exactly ${plural(times, "time")}`}`;
      return {
        pass: times === undefined ? matching > 0 : matching === times,
        expected,
        detail: callsMade(calls),
        isAbsence: times === 0,
      };
    };
  }),
  toolOrder: checkKind(
    filledTexts,
    (order, _place, context) => {
      context.declare("requests");
      return (subject) => {
        const calls = callsOf(subject.turn, subject.conversation.toolbox.hosted);
        for (const name of order) refuseUnknownTool(name, calls, subject);
        const reached = calls.reduce((next, { names }) => (names.includes(order[next] ?? "") ? next + 1 : next), 0);
        return {
          pass: reached >= order.length,
          expected: `to call ${order.join(", then ")}`,
          detail: callsMade(calls),
        };
      };
    },
    { takes: "list" },
  ),
};
