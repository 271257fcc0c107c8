import type { Recorder } from "../calls/recorder.js";
import type { JsonObject } from "../core/json.js";
import type { ModelRef, Reply, Request } from "../core/model.js";
import type { Options } from "../core/options.js";
import { storedReply } from "../formats/stored-reply.js";
import type { Call, KeyedText } from "../recording/index.js";
import { countCall, evidenceMarks, textKey } from "../recording/index.js";
import type { Reuse } from "../targets/model/prompt-cache.js";

/** A request of one message, and the lengths of that message's starts that other calls have too. */
export interface JudgePrompt {
  request: Request;
  sharedByCases: number;
  sharedByCriteria: number;
}

export interface Plan {
  /** Whether other criteria are put to the same judge about the same reply, each in a call of its own. */
  hasSiblings: boolean;
  /** Its part of a call that answered several criteria, which is counted already. */
  share?: Reply;
}

export interface Question<T> {
  /** A simulated user is asked as a judge is. Its turns shape the answers, so they are replayed whenever those are. */
  kind?: "user";
  /** What is judged. It gives the key, whatever is sent. */
  keyed: KeyedText;
  formerlyKeyed?: KeyedText;
  options: Options;
  /** What the judge sees besides. It is fingerprinted. */
  evidence?: unknown;
  prompt(): JudgePrompt;
  /** Awaited before a live call, never before a replayed one. */
  plan?(): Promise<Plan>;
  /** What the snapshot shows in place of the judge's long prompt. */
  about: object;
  read(reply: Reply): T | undefined;
  /** The request to send after a reply that could not be read. */
  retry(reply: Reply): Request | undefined;
  giveUp(reply: Reply): Error;
}

const JUDGE_ATTEMPTS = 3;
const SHOWN_OF_VERDICT = { reference: 500, a: 80, b: 80, reject: 200 };

async function callJudge(recorder: Recorder, ref: ModelRef, request: Request, reuse?: Reuse): Promise<Reply> {
  const { signal, countWaste: onWaste, countCached: onCached } = recorder;
  const sources = recorder.fingerprintOf(ref).marks;
  const reply = await recorder.gateway.reply(ref, request, { signal, sources, onWaste, onCached, reuse });
  countCall(recorder.cassette.tally, true, reply.usage, reply.costUsd);
  return reply;
}

/** A live call that is counted, and not stored. */
export function unstoredReply(
  recorder: Recorder,
  ref: ModelRef,
  prompt: JudgePrompt,
  hasSiblings: boolean,
): Promise<Reply> {
  return callJudge(recorder, ref, prompt.request, {
    shared: { in: "question", length: prompt.sharedByCases },
    sharedByNext: hasSiblings ? prompt.sharedByCriteria : undefined,
    isExpected: recorder.cacheReusePlan?.expectsVerdicts,
  });
}

async function readableReply<T>(recorder: Recorder, ref: ModelRef, question: Question<T>): Promise<Reply> {
  const plan = await question.plan?.();
  let reply = plan?.share ?? (await unstoredReply(recorder, ref, question.prompt(), plan?.hasSiblings ?? false));
  for (let attempt = 1; question.read(reply) === undefined; attempt++) {
    const request = attempt < JUDGE_ATTEMPTS ? question.retry(reply) : undefined;
    if (request === undefined) throw question.giveUp(reply);
    reply = await callJudge(recorder, ref, request);
  }
  return reply;
}

function verdictCall<T>(recorder: Recorder, ref: ModelRef, question: Question<T>): Call<T> {
  const { cassette, gateway, sample } = recorder;
  return {
    kind: question.kind ?? "verdict",
    key: textKey(ref, question.keyed, question.options, sample),
    former: question.formerlyKeyed && { key: textKey(ref, question.formerlyKeyed, question.options, sample) },
    fingerprint: recorder.fingerprintOf(ref, evidenceMarks(question.evidence)),
    mode: question.kind && cassette.policy.answers === "replay" ? "replay" : cassette.policy.verdicts,
    missingVariable: gateway.missingVariable(ref.client),
    borrows: recorder.borrowingOf(ref),
    describe: () => ({
      request: { ...ref, sample: recorder.sampleNote, ...question.about, reject: recorder.knownBad },
      longest: SHOWN_OF_VERDICT,
    }),
    async make() {
      const { text, finish, usage, costUsd } = await readableReply(recorder, ref, question);
      return storedReply({ text, finish, usage, costUsd });
    },
    read(stored, file) {
      const reply = recorder.readReply(ref, stored);
      const value = question.read(reply);
      if (file && value !== undefined) countCall(cassette.tally, false, reply.usage, reply.costUsd);
      return value;
    },
  };
}

/** It is stored under one key, however many tries it took. */
export const recordedVerdict = <T>(recorder: Recorder, ref: ModelRef, question: Question<T>): Promise<T> =>
  recorder.cassette.call(verdictCall(recorder, ref, question), recorder.sample);

/** Whether nothing that is stored would serve the question, if it were asked next. */
export function isVerdictDue<T>(recorder: Recorder, ref: ModelRef, question: Question<T>): Promise<boolean> {
  const read = (stored: JsonObject): T | undefined => question.read(recorder.readReply(ref, stored));
  return recorder.cassette.lacks({ ...verdictCall(recorder, ref, question), read });
}
