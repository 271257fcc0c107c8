import { UserError } from "../../core/errors.js";
import { unlessEmpty } from "../../core/json.js";
import { type ModelRef, modelLabel, type Reply, type Request } from "../../core/model.js";
import type { Options } from "../../core/options.js";
import { quote } from "../../core/text.js";
import { formerMessages, neutralMessage } from "../../snapshots/key.js";
import type { Recorder } from "../../snapshots/recorder.js";
import { keyedPreference, keyedVerdict } from "./keyed-form.js";
import { attachmentsOf, BETTER_REPLY, type Matter, type Setting } from "./matter.js";
import { preferenceRequest, verdictRequest } from "./prompt.js";
import { type Preference, readPreference, readVerdict, type Verdict } from "./verdict.js";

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

interface Asking<T> {
  setting: Setting;
  keyed(setting: Setting): Request;
  sent(isRetry: boolean): Request;
  about: object;
  read(text: string): T | undefined;
}

/** What the judge sees, and the key does not name. */
function unkeyedEvidence(setting: Setting): unknown {
  const { seen } = setting;
  const files = attachmentsOf(setting).map(({ sha256 }) => sha256);
  return seen ? [files, { ...seen, messages: seen.messages.map(neutralMessage) }] : unlessEmpty(files);
}

function ask<T>(recorder: Recorder, judge: Judge, { setting, keyed, sent, about, read }: Asking<T>): Promise<T> {
  const { options } = judge;
  const former = formerMessages(setting.messages);
  return recorder.verdict(judge.model, {
    keyed: { ...keyed(setting), options },
    formerlyKeyed: former && { ...keyed({ ...setting, messages: former }), options },
    evidence: unkeyedEvidence(setting),
    about,
    request: () => ({ ...sent(false), options }),
    // A reply that was cut off may have been about to take its verdict back.
    read: ({ text, finish }) => (finish === "stop" || finish === "other" ? read(text) : undefined),
    retry: ({ finish }) => (finish === "length" ? undefined : { ...sent(true), options }),
    giveUp: (reply) => noVerdict(judge, reply),
  });
}

export function askJudge(recorder: Recorder, judge: Judge, matter: Matter, needsScore = false): Promise<Verdict> {
  return ask(recorder, judge, {
    setting: matter,
    keyed: (setting) => keyedVerdict({ ...setting, reply: matter.reply }),
    sent: (isRetry) => verdictRequest(matter, isRetry),
    about: { criterion: matter.criterion, reference: matter.reference },
    read(text) {
      const verdict = readVerdict(text, matter.reply);
      return needsScore && verdict?.score === null ? undefined : verdict;
    },
  });
}

export type PairMatter = Omit<Setting, "criterion"> & { criterion?: string };

export function askPreference(
  recorder: Recorder,
  judge: Judge,
  matter: PairMatter,
  a: string,
  b: string,
): Promise<Preference> {
  const setting = { ...matter, criterion: matter.criterion ?? BETTER_REPLY };
  return ask(recorder, judge, {
    setting,
    keyed: (spelled) => keyedPreference(spelled, a, b),
    sent: (isRetry) => preferenceRequest(setting, a, b, isRetry),
    about: { criterion: setting.criterion, a, b },
    read: (text) => readPreference(text, `${a}\n${b}`),
  });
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
