/** What a check's outcome is worth. These rules are pure, and the runner applies them to each sample. */
import type { Check, Outcome } from "../checks/check.js";
import type { Turn } from "../conversation/turn.js";
import { UserError } from "../core/errors.js";
import type { Finish } from "../core/model.js";

const ODD_ENDINGS: Partial<Record<Finish, string>> = {
  length: "The reply was cut off at the token limit (maxOutputTokens).",
  refusal: "The model refused to answer.",
  filtered: "The vendor's content filter stopped the reply.",
  other: "The reply ended for an unusual reason.",
};

type Ending = Pick<Turn, "finish" | "text">;

/** How a turn ended, unless that was with an answer or a call. */
export const endingOf = ({ finish, text }: Ending): string | undefined =>
  ODD_ENDINGS[finish] ?? (finish === "stop" && text.trim() === "" ? "The reply is empty." : undefined);

export const isCutAtMaxSteps = ({ finish }: Ending): boolean => finish === "tool-calls";

/** For where a score decides. One that is unusable errors its check, and one that contradicts its verdict earns nothing. */
export function withUsableScore(outcome: Outcome): Outcome {
  const { score, isContradictory, detail = "" } = outcome;
  if (score !== undefined && !(score >= 0 && score <= 1))
    throw new UserError({
      what: `The check's score is ${Number.isNaN(score) ? "not a number from 0 to 1" : score}, and a score decides here.`,
      next: "Have it give a number from 0 to 1, or no score.",
    });
  if (!isContradictory) return outcome;
  return {
    ...outcome,
    score: 0,
    detail: `${detail} (The judge's score contradicts its verdict, and earns nothing.)`.trim(),
  };
}

/** A check that passed. */
export interface Pass {
  check: Pick<Check, "traits">;
  /** The turn that it is about. Undefined for the whole conversation. */
  turn: number | undefined;
  /** It holds because something is not there. */
  isAbsence: boolean;
}

/**
 * The passes that prove nothing, because the model never gave the answer in which the thing could have been. Another
 * pass shows that an odd ending was wanted, or did no harm. At `maxSteps` nothing does, since the last calls never ran.
 */
export function hollowPasses<T extends Pass>(passes: T[], turns: Ending[]): T[] {
  const isAbout = ({ turn }: Pass, index: number): boolean => (turn ?? index) === index;
  const isAnswered = (index: number): boolean => passes.some((pass) => !pass.isAbsence && isAbout(pass, index));
  return passes.filter((pass) =>
    turns.some((turn, index) => {
      if (!pass.isAbsence || !isAbout(pass, index)) return false;
      if (isCutAtMaxSteps(turn)) return !pass.check.traits.includes("requests");
      return endingOf(turn) !== undefined && !isAnswered(index);
    }),
  );
}
