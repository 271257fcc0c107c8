/** The criteria that one reply is judged by. Knowing them all lets their calls share a cache, or be one call. */

import type { Recorder } from "../calls/recorder.js";
import { modelLabel, type Reply } from "../core/model.js";
import { remembered } from "../core/remembered.js";
import { isFinished, type Judge, verdictQuestion } from "./ask.js";
import { shownTo } from "./evidence.js";
import type { JudgeInput } from "./input.js";
import { readJointVerdicts, sharesOf } from "./joint-reply.js";
import { jointPrompt } from "./prompt.js";
import type { Question } from "./recorded.js";
import { isVerdictDue, recordedVerdict, unstoredReply } from "./recorded.js";
import type { Verdict } from "./verdict.js";

export interface Criterion {
  judge: Judge;
  criterion: string;
  reference?: string;
  /** With it the judge must give a score. */
  threshold?: number;
}

export type Judged = Omit<JudgeInput, "criterion" | "reference">;

/** Criteria that were found due at the same time, for the same judge. */
type Due = Map<Criterion, Question<Verdict>>;

const questionOf = ({ judge, criterion, reference, threshold }: Criterion, judged: Judged): Question<Verdict> =>
  verdictQuestion(judge, { ...judged, criterion, reference }, threshold !== undefined);

export class JudgeCalls {
  private readonly unasked: Set<Criterion>;
  private readonly dueWith = new Map<Criterion, Due>();
  private readonly jointCalls = new Map<Due, Promise<Map<Criterion, Reply>>>();

  constructor(
    private readonly recorder: Recorder,
    criteria: Criterion[],
  ) {
    this.unasked = new Set(criteria);
  }

  verdict(asked: Criterion, judged: Judged): Promise<Verdict> {
    const { judge } = asked;
    const question = questionOf(asked, judged);
    // One that stands in the list twice is asked twice, and has paid for only one share.
    if (!this.unasked.delete(asked)) return recordedVerdict(this.recorder, judge.model, question);
    return recordedVerdict(this.recorder, judge.model, {
      ...question,
      plan: async () => {
        const due = this.dueWith.get(asked) ?? (await this.gather(asked, question, judged));
        if (due.size === 1 || !judge.together) return { hasSiblings: due.size > 1 };
        const shares = await remembered(this.jointCalls, due, () => this.askJointly(judge, due, judged));
        return { hasSiblings: false, share: shares.get(asked) };
      },
    });
  }

  /** For all judges at once: after a batch, the checks of a panel come to their next judge at the same moment. */
  private async gather(first: Criterion, question: Question<Verdict>, judged: Judged): Promise<Due> {
    const due: Due = new Map([[first, question]]);
    const byJudge = new Map([[modelLabel(first.judge.model), due]]);
    for (const other of this.unasked) {
      if (this.dueWith.has(other)) continue;
      const { model } = other.judge;
      const next = questionOf(other, judged);
      if (await isVerdictDue(this.recorder, model, next))
        remembered(byJudge, modelLabel(model), (): Due => new Map()).set(other, next);
    }
    for (const group of byJudge.values()) for (const criterion of group.keys()) this.dueWith.set(criterion, group);
    return due;
  }

  /** For each criterion that the reply clearly answers, a reply as if it had been asked alone. */
  private async askJointly(judge: Judge, due: Due, judged: Judged): Promise<Map<Criterion, Reply>> {
    const { request, ...layout } = jointPrompt(shownTo(judge, judged), [...due.keys()]);
    const prompt = { ...layout, request: { ...request, options: judge.options } };
    const reply = await unstoredReply(this.recorder, judge.model, prompt, false);
    const verdicts = isFinished(reply) ? readJointVerdicts(reply.text, due.size, judged.reply) : [];
    const answered = [...due].flatMap(([criterion, question], index) => {
      const alone: Reply = { text: JSON.stringify(verdicts[index] ?? null), finish: "stop" };
      return question.read(alone) ? [{ criterion, alone }] : [];
    });
    const shares = sharesOf(reply, answered.length);
    return new Map(answered.map(({ criterion, alone }, index) => [criterion, { ...alone, ...shares[index] }]));
  }
}
