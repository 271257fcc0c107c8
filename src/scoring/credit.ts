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
      what: `The check's score is ${Number.isNaN(score) ? "not a number from 0 to 1" : score}, and this case needs a score.`,
      next: "Make the check give a number from 0 to 1, or no score.",
    });
  if (!isContradictory) return outcome;
  return {
    ...outcome,
    score: 0,
    detail: `${detail} (The score contradicts the verdict, and earns nothing.)`.trim(),
  };
}

/** A check that passed. */
export interface Pass {
  check: Pick<Check, "type" | "traits">;
  /** The turn that it is about. Undefined for the whole conversation. */
  turn: number | undefined;
  /** It holds because something is not there. */
  isAbsence: boolean;
}

const isAbout = ({ turn }: Pass, index: number): boolean => (turn ?? index) === index;
const readsText = ({ check }: Pass): boolean => !check.traits.includes("requests");
const isEmpty = ({ text }: Ending): boolean => text.trim() === "";

/** `finish: refusal` and `equals: ""` ask for the very ending. */
const wantsEnding = ({ check: { type } }: Pass, turn: Ending): boolean =>
  type === "finish" || (type === "equals" && isEmpty(turn));

/**
 * The passes that prove nothing, because the model never gave the answer in which the thing could have been. At `maxSteps`
 * nothing makes up for that, since the last calls never ran. Otherwise the case may pass if another check found something
 * in that turn, but only a check that asks for the ending lets the absence earn a score.
 */
export function hollowPasses<T extends Pass>(passes: T[], turns: Ending[], purpose: "status" | "score"): T[] {
  const vouches = (other: Pass, pass: Pass, turn: Ending): boolean => {
    if (wantsEnding(other, turn) || !readsText(pass)) return true;
    // What a check of the whole conversation found cannot have stood in an empty turn.
    return purpose === "status" && !(other.turn === undefined && turns.length > 1 && isEmpty(turn) && readsText(other));
  };
  return passes.filter((pass) =>
    turns.some((turn, index) => {
      if (!pass.isAbsence || !isAbout(pass, index)) return false;
      if (isCutAtMaxSteps(turn)) return readsText(pass);
      if (endingOf(turn) === undefined) return false;
      return !passes.some((other) => !other.isAbsence && isAbout(other, index) && vouches(other, pass, turn));
    }),
  );
}
