import { messageOf, UserError } from "../core/errors.js";
import { isRecord, toJson } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import { quote } from "../core/text.js";
import { referenceOf } from "../formats/place.js";
import { json, shorthand, struct, text } from "../formats/shape.js";
import { callWithin, loadCode, wasStopped } from "../user-code/functions.js";
import { checkKind, type Outcome } from "./check.js";

function outcomeOf(returned: unknown, name: string): Outcome {
  const expected = `to pass ${name}`;
  if (typeof returned === "boolean") return { pass: returned, expected };
  if (isRecord(returned) && typeof returned.pass === "boolean") {
    const { pass, score, message } = returned;
    return {
      pass,
      expected,
      score: typeof score === "number" ? score : score === undefined || score === null ? undefined : Number.NaN,
      isContradictory: score === (pass ? 0 : 1),
      detail: typeof message === "string" ? message : undefined,
    };
  }
  throw new UserError({
    what: `${name} returned ${quote(returned)}.`,
    next: "Return true, false or { pass, score, message }.",
  });
}

export const customCheck = checkKind(
  shorthand("module", struct({ module: text }, { with: json })),
  async (setting, place, context) => {
    const name = setting.module;
    const reference = referenceOf(name, place);
    context.uses(reference.file);
    context.declare("conversation", "results", "absence");
    const check = await place.blame(() => loadCode(reference, context));
    if (typeof check !== "function")
      throw place.error(`${name} is not a function.`, "Export a function that takes the reply's text.");
    return async ({ turn, vars, conversation, messages: all = conversation.messages }) => {
      const { text: output, finish, toolCalls, hostedCalls, citations, typed, docs } = turn;
      const messages = all.map(({ role, text: said }) => ({ role, text: said }));
      // A copy, so that one check cannot change what the next one sees.
      const details = toJson({
        output,
        value: typed?.value,
        finish,
        toolCalls,
        hostedCalls,
        citations,
        chunks: docs?.chunks,
        messages,
        vars,
        with: setting.with,
      });
      const returned = await callWithin(name, LIMITS.customCheckMs, check, [output, details]).catch(
        (error: unknown) => {
          throw wasStopped(error)
            ? error
            : new UserError({ what: `${name} threw: ${messageOf(error)}`, where: place.where });
        },
      );
      return outcomeOf(returned, name);
    };
  },
);
