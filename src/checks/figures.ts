/** Checks on a reply's recorded figures, such as its cost and latency. */
import { totalOf } from "../conversation/turn.js";
import { UserError } from "../core/errors.js";
import { roundCost } from "../core/figures.js";
import { FINISHES, type Reply } from "../core/model.js";
import { count, duration, number, oneOf, type Shape } from "../formats/shape.js";
import { type CheckKind, checkKind } from "./check.js";

function limit(
  shape: Shape<number>,
  figure: (reply: Reply) => number | undefined,
  unit: string,
  cure: string,
): CheckKind {
  return checkKind(shape, (most, _place, context) => {
    context.declare("requests");
    return ({ turn }) => {
      const total = totalOf(turn, figure);
      if (total === null)
        throw new UserError({ what: `The recording does not say how many ${unit} the reply took.`, next: cure });
      const taken = roundCost(total);
      const short = Number.isInteger(taken) ? taken : Number(taken.toPrecision(3));
      // Rounding must not put the figure on the other side of the limit.
      const shown = short <= most === taken <= most ? short : taken;
      return {
        pass: taken <= most,
        expected: `to take at most ${most} ${unit}`,
        detail: `The reply took ${shown} ${unit}.`,
        isAbsence: true,
      };
    };
  });
}

export const figureChecks = {
  finish: checkKind(oneOf(...FINISHES), (wanted) => ({ turn }) => ({
    pass: turn.finish === wanted,
    expected: `to end with ${wanted}`,
    detail: `The reply ended with ${turn.finish}.`,
    // An empty reply ends with "stop" too.
    isAbsence: wanted === "stop",
  })),
  maxTokens: limit(
    count,
    ({ usage }) => usage?.outputTokens,
    "output tokens",
    "Use length with a provider that reports no usage.",
  ),
  maxCost: limit(
    number({ min: 0 }),
    ({ costUsd }) => costUsd,
    "US dollars",
    "Give the model's price under prices: in the config.",
  ),
  maxLatency: limit(duration, ({ latencyMs }) => latencyMs, "milliseconds", "Record the case again."),
};
