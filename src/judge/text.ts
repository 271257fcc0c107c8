/** The one way to judge a text outside a suite: for `llmtest judge -c`, the library and pytest. */
import type { Recorder } from "../calls/recorder.js";
import { UserError } from "../core/errors.js";
import type { Message } from "../core/model.js";
import { quote } from "../core/text.js";
import { type Judge, verdictQuestion } from "./ask.js";
import type { Seen } from "./input.js";
import { recordedVerdict } from "./recorded.js";
import { refuseBlindPass } from "./trust.js";
import type { Verdict } from "./verdict.js";

export interface TextToJudge {
  text: string;
  criterion: string;
  /** What the text answers. */
  input?: string;
  reference?: string;
  /** With it the judge's score decides, and not its word. */
  threshold?: number;
  /** What the model saw, where the text is known to be a model's reply. */
  seen?(messages: Message[]): Seen | undefined;
}

export function requireCriterion(criterion: string | undefined, next: string): asserts criterion is string {
  if (!criterion?.trim()) throw new UserError({ what: "There is no criterion to judge by.", next });
}

export async function judgeText(recorder: Recorder, judge: Judge, asked: TextToJudge): Promise<Verdict> {
  const { text: reply, criterion, input, reference, threshold } = asked;
  const { warn } = recorder.gateway.settings;
  if (threshold === 0) warn?.(`threshold: 0 is met by every score, so ${quote(criterion)} cannot fail.`);
  if (reply.trim() === "") warn?.(`The text to judge is empty, so a pass of ${quote(criterion)} proves nothing.`);
  const messages: Message[] = input ? [{ role: "user", text: input }] : [];
  const judgeInput = { criterion, reference, reply, messages, seen: asked.seen?.(messages) };
  const question = verdictQuestion(judge, judgeInput, threshold !== undefined);
  const { hasOddScore: _odd, ...verdict } = await recordedVerdict(recorder, judge.model, question);
  const pass = threshold === undefined ? verdict.pass : (verdict.score ?? 0) >= threshold;
  refuseBlindPass(recorder, judge, pass);
  return { ...verdict, pass };
}
