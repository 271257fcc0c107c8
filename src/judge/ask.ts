import type { Recorder } from "../calls/recorder.js";
import { UserError } from "../core/errors.js";
import { unlessEmpty } from "../core/json.js";
import { type ModelRef, modelLabel, type Reply } from "../core/model.js";
import type { Options } from "../core/options.js";
import { quote } from "../core/text.js";
import type { KeyedText } from "../recording/index.js";
import { formerMessages, neutralMessage } from "../recording/index.js";
import { shownTo } from "./evidence.js";
import { attachmentsOf, BETTER_REPLY, type JudgeContext, type JudgeInput } from "./input.js";
import { keyedPreference, keyedVerdict } from "./keyed-form.js";
import { preferencePrompt, verdictPrompt } from "./prompt.js";
import type { JudgePrompt, Question } from "./recorded.js";
import { recordedVerdict } from "./recorded.js";
import { type Preference, readPreference, readVerdict, type Verdict } from "./verdict.js";

/** How a judge is asked. */
export interface Judging {
  /** All the criteria that are due for one reply go in one call. */
  together?: boolean;
  /** False keeps the agent's instructions from it. */
  instructions?: boolean;
}

export interface Judge extends Judging {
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

interface Asking<T> {
  setting: JudgeContext;
  keyed(setting: JudgeContext): KeyedText;
  sent(setting: JudgeContext, isRetry: boolean): JudgePrompt;
  about: object;
  read(text: string): T | undefined;
}

/** What the judge sees, and the key does not name. */
function unkeyedEvidence(setting: JudgeContext): unknown {
  const files = attachmentsOf(setting).map(({ sha256 }) => sha256);
  if (setting.seen === undefined) return unlessEmpty(files);
  const { added: _partOfInstructions, ...seen } = setting.seen;
  return [files, { ...seen, messages: seen.messages.map(neutralMessage) }];
}

/** A reply that was cut off may have been about to take its verdict back. */
export const isFinished = ({ finish }: Reply): boolean => finish === "stop" || finish === "other";

function questionOf<T>(judge: Judge, { setting: whole, keyed, sent, about, read }: Asking<T>): Question<T> {
  const { options } = judge;
  const setting = shownTo(judge, whole);
  const former = formerMessages(setting.messages);
  const prompt = (isRetry: boolean): JudgePrompt => {
    const { request, ...layout } = sent(setting, isRetry);
    return { ...layout, request: { ...request, options } };
  };
  return {
    keyed: keyed(setting),
    options,
    formerlyKeyed: former && keyed({ ...setting, messages: former }),
    evidence: unkeyedEvidence(setting),
    about: setting === whole ? about : { ...about, withheld: "instructions" },
    prompt: () => prompt(false),
    read: (reply) => (isFinished(reply) ? read(reply.text) : undefined),
    retry: ({ finish }) => (finish === "length" ? undefined : prompt(true).request),
    giveUp: (reply) => noVerdict(judge, reply),
  };
}

export function verdictQuestion(judge: Judge, judgeInput: JudgeInput, needsScore: boolean): Question<Verdict> {
  const { reply } = judgeInput;
  return questionOf(judge, {
    setting: judgeInput,
    keyed: (setting) => keyedVerdict(setting, reply),
    sent: (setting, isRetry) => verdictPrompt({ ...setting, reply }, isRetry),
    about: { criterion: judgeInput.criterion, reference: judgeInput.reference },
    read(text) {
      const verdict = readVerdict(text, reply);
      return needsScore && verdict?.score === null ? undefined : verdict;
    },
  });
}

export const askJudge = (recorder: Recorder, judge: Judge, judgeInput: JudgeInput): Promise<Verdict> =>
  recordedVerdict(recorder, judge.model, verdictQuestion(judge, judgeInput, false));

export type PairInput = Omit<JudgeContext, "criterion"> & { criterion?: string };

export function askPreference(
  recorder: Recorder,
  judge: Judge,
  judgeInput: PairInput,
  a: string,
  b: string,
): Promise<Preference> {
  const setting = { ...judgeInput, criterion: judgeInput.criterion ?? BETTER_REPLY };
  const question = questionOf(judge, {
    setting,
    keyed: (spelled) => keyedPreference(spelled, a, b),
    sent: (shown, isRetry) => preferencePrompt(shown, a, b, isRetry),
    about: { criterion: setting.criterion, a, b },
    read: (text) => readPreference(text, `${a}\n${b}`),
  });
  return recordedVerdict(recorder, judge.model, question);
}

export interface Comparison {
  winner: "first" | "second" | "tie";
  reasoning: string;
}

/** Judges favour a position, so both orders are asked, and a win must hold in both. */
export async function compare(
  recorder: Recorder,
  judge: Judge,
  judgeInput: PairInput,
  first: string,
  second: string,
): Promise<Comparison> {
  const straight = await askPreference(recorder, judge, judgeInput, first, second);
  const swapped = await askPreference(recorder, judge, judgeInput, second, first);
  if (straight.winner === "a" && swapped.winner === "b") return { winner: "first", reasoning: straight.reasoning };
  if (straight.winner === "b" && swapped.winner === "a") return { winner: "second", reasoning: straight.reasoning };
  const isAgreed = straight.winner === "tie" && swapped.winner === "tie";
  return {
    winner: "tie",
    reasoning: isAgreed ? straight.reasoning : "A tie: the judge's preference changed with the order.",
  };
}
