import { UserError } from "../../core/errors.js";
import { type ModelRef, modelLabel, type Reply, type Request } from "../../core/model.js";
import type { Options } from "../../core/options.js";
import { clip, quote } from "../../core/text.js";
import type { Recorder } from "../../snapshots/recorder.js";
import { type Preference, readPreference, readVerdict, type Verdict } from "./verdict.js";
import {
  BETTER_REPLY,
  JUDGE_INSTRUCTIONS,
  judgePrompt,
  type Matter,
  PAIR_INSTRUCTIONS,
  pairPrompt,
  REMINDER,
} from "./wording.js";

export interface Judge {
  model: ModelRef;
  options: Options;
}

/** The judge answered, but with no verdict that can be trusted. */
export class NoVerdictError extends UserError {
  override name = "NoVerdictError";
}

function noVerdict({ model, options }: Judge, reply: Reply): NoVerdictError {
  const said = `It said: ${quote(reply.text, 500)}`;
  if (reply.finish !== "length") {
    const what = `The judge ${modelLabel(model)} gave no clear verdict, though asked three times. ${said}`;
    return new NoVerdictError({ what, next: "Reword the criterion, or use a stronger judge." });
  }
  const limit = options.maxOutputTokens ? `of ${options.maxOutputTokens} tokens ` : "";
  return new NoVerdictError({
    what: `The judge ${modelLabel(model)} reached its token limit ${limit}before it gave a verdict; reasoning counts towards it. ${said}`,
    next: "Raise maxOutputTokens in the judge's options.",
  });
}

function ask<T>(
  recorder: Recorder,
  judge: Judge,
  instructions: string,
  prompt: string,
  about: object,
  read: (text: string) => T | undefined,
): Promise<T> {
  const asking = (text: string): Request => ({
    instructions,
    options: judge.options,
    messages: [{ role: "user", text }],
  });
  return recorder.verdict(judge.model, {
    request: asking(prompt),
    about,
    // A reply that was cut off may have been about to take its verdict back.
    read: ({ text, finish }) => (finish === "stop" || finish === "other" ? read(text) : undefined),
    retry: ({ finish }) => (finish === "length" ? undefined : asking(`${prompt}\n\n${REMINDER}`)),
    giveUp: (reply) => noVerdict(judge, reply),
  });
}

export function askJudge(recorder: Recorder, judge: Judge, matter: Matter, needsScore = false): Promise<Verdict> {
  const about = { criterion: matter.criterion, reference: matter.reference && clip(matter.reference, 500) };
  return ask(recorder, judge, JUDGE_INSTRUCTIONS, judgePrompt(matter), about, (text) => {
    const verdict = readVerdict(text, matter.reply);
    return needsScore && verdict?.score === null ? undefined : verdict;
  });
}

export type PairMatter = Omit<Matter, "reply" | "criterion"> & { criterion?: string };

export function askPreference(
  recorder: Recorder,
  judge: Judge,
  matter: PairMatter,
  a: string,
  b: string,
): Promise<Preference> {
  const criterion = matter.criterion ?? BETTER_REPLY;
  const about = { criterion, a: clip(a, 80), b: clip(b, 80) };
  return ask(recorder, judge, PAIR_INSTRUCTIONS, pairPrompt({ ...matter, criterion }, a, b), about, (text) =>
    readPreference(text, `${a}\n${b}`),
  );
}

export interface Comparison {
  winner: "first" | "second" | "tie";
  reasoning: string;
}

/** Judges favour a position, so both orders are asked, and a win must hold in both. */
export async function compare(
  recorder: Recorder,
  judge: Judge,
  matter: PairMatter,
  first: string,
  second: string,
): Promise<Comparison> {
  const straight = await askPreference(recorder, judge, matter, first, second);
  const swapped = await askPreference(recorder, judge, matter, second, first);
  if (straight.winner === "a" && swapped.winner === "b") return { winner: "first", reasoning: straight.reasoning };
  if (straight.winner === "b" && swapped.winner === "a") return { winner: "second", reasoning: straight.reasoning };
  const isAgreed = straight.winner === "tie" && swapped.winner === "tie";
  return {
    winner: "tie",
    reasoning: isAgreed ? straight.reasoning : "A tie: the judge's preference changed with the order.",
  };
}
