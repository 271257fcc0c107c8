import type { Recorder } from "../calls/recorder.js";
import { MissingKeyError, messageOf, SnapshotMissError } from "../core/errors.js";
import { modelLabel } from "../core/model.js";
import type { Place } from "../formats/place.js";
import { list, number, share, shorthand, struct, text } from "../formats/shape.js";
import { cosine } from "../formats/vectors.js";
import { compare, type Judge, NoVerdictError } from "../judge/ask.js";
import { settingOf } from "../judge/evidence.js";
import { refuseBlindPass, trusted } from "../judge/trust.js";
import type { Policy } from "../recording/index.js";
import { type CheckContext, checkKind, gravestOf, inFull, type Outcome } from "./check.js";
import { filledText } from "./text.js";

import { outcomeOfPanel, outcomeOfVerdict } from "./verdict-outcome.js";

const isLacking = (error: unknown, { needsKeys }: Policy): boolean =>
  error instanceof MissingKeyError
    ? needsKeys
    : !(error instanceof NoVerdictError || error instanceof SnapshotMissError);

async function majority<PanelMember extends { judge: Judge }>(
  judges: PanelMember[],
  { cassette }: Recorder,
  ask: (panelOf: PanelMember) => Promise<Outcome>,
): Promise<Outcome> {
  const votes: Outcome[] = [];
  const errors: unknown[] = [];
  const lines: string[] = [];
  for (const each of judges) {
    const { judge } = each;
    try {
      const vote = await ask(each);
      votes.push(vote);
      lines.push(`${modelLabel(judge.model)}: ${vote.pass ? "pass" : "fail"}. ${vote.detail ?? ""}`);
    } catch (error) {
      errors.push(error);
      lines.push(`${modelLabel(judge.model)}: no verdict. ${messageOf(error).split("\n")[0]}`);
    }
  }
  const outcome = outcomeOfPanel(votes, judges.length, lines);
  if (outcome === undefined) throw gravestOf(errors);
  // What is there replays by itself, so it is saved. But a recording with a call that failed is not whole.
  for (const error of errors) cassette.doWithout(error);
  const lacking = errors.filter((error) => isLacking(error, cassette.policy));
  if (lacking.length > 0) throw gravestOf(lacking);
  return outcome;
}

const panelFields = { model: text, models: list(text) };

interface Panel<PanelMember> {
  all: PanelMember[];
  decide(recorder: Recorder, ask: (panelOf: PanelMember) => Promise<Outcome>): Promise<Outcome>;
}

/** `brief` is what each judge is to be asked. */
function panelOf<Brief extends object>(
  setting: { model?: string; models?: string[] },
  place: Place,
  context: CheckContext,
  brief: Brief,
): Panel<Brief & { judge: Judge }> {
  if (setting.model && setting.models) throw place.error("Both model and models are given.", "Keep one of them.");
  if (setting.models?.length) {
    const all = setting.models.map((name) => ({ ...brief, judge: context.judge(name, place) }));
    return { all, decide: (recorder, ask) => majority(all, recorder, ask) };
  }
  const only = { ...brief, judge: context.judge(setting.model, place) };
  return { all: [only], decide: (_recorder, ask) => ask(only) };
}

const judgeShape = shorthand(
  "criterion",
  struct({ criterion: filledText }, { reference: text, threshold: share, ...panelFields }),
);
const pairShape = shorthand("text", struct({ text: filledText }, { criterion: text, ...panelFields }));
const similarShape = shorthand(
  "to",
  struct({ to: filledText }, { threshold: number({ min: -1, max: 1 }), model: text }),
);

export const judgedChecks = {
  judge: checkKind(
    judgeShape,
    (setting, place, context) => {
      const { criterion, reference, threshold } = setting;
      const { all, decide } = panelOf(setting, place, context, { criterion, reference, threshold });
      for (const asked of all) context.willAsk(asked);
      context.describe({ criterion });
      if (threshold === 0)
        context.warn(`${place.where}: threshold: 0 is met by every score, so this check cannot fail.`);
      const expected = `to satisfy ${inFull(criterion)}`;
      return (subject) =>
        decide(subject.recorder, async (asked) => {
          const judged = { ...settingOf(subject), reply: subject.turn.text };
          const verdict = trusted(
            subject.recorder,
            asked.judge,
            await subject.judgeCalls.verdict(asked, judged),
            judged.reply,
          );
          const outcome = outcomeOfVerdict(verdict, expected, threshold);
          refuseBlindPass(subject.recorder, asked.judge, outcome.pass);
          return outcome;
        });
    },
    { textKeys: ["judge", "criterion", "reference"] },
  ),
  notWorseThan: checkKind(pairShape, (setting, place, context) => {
    const { decide } = panelOf(setting, place, context, { criterion: setting.criterion });
    const expected = `to be no worse than ${inFull(setting.text)}`;
    const bar = `No worse than ${inFull(setting.text)}`;
    context.describe({ criterion: setting.criterion ? `${setting.criterion} (${bar})` : bar });
    return (subject) =>
      decide(subject.recorder, async ({ judge, criterion }) => {
        const judgeInput = { criterion, ...settingOf(subject) };
        const { winner, reasoning } = await compare(
          subject.recorder,
          judge,
          judgeInput,
          subject.turn.text,
          setting.text,
        );
        refuseBlindPass(subject.recorder, judge, winner !== "second");
        return {
          pass: winner !== "second",
          expected,
          detail: reasoning,
          score: { first: 1, tie: 0.5, second: 0 }[winner],
        };
      });
  }),
  similar: checkKind(similarShape, ({ to, threshold = 0.8, model }, place, context) => {
    const ref = context.embeddingModel(model, place);
    if (threshold <= 0)
      context.warn(`${place.where}: threshold: ${threshold} is met by almost any text, so this check says little.`);
    const expected = `to be similar to ${inFull(to)}, by ${threshold} or more`;
    return async ({ turn, recorder }) => {
      // Embedding APIs refuse empty text.
      if (turn.text.trim() === "") return { pass: false, expected, detail: "It is empty." };
      const [a, b] = await recorder.embed(ref, [to, turn.text], "verdicts");
      // Rounded to what 32-bit vectors can tell, so that a text reaches 1 against itself.
      const score = a && b ? Number(cosine(a, b).toFixed(6)) : 0;
      return {
        pass: score >= threshold,
        score: Math.max(0, score),
        expected,
        detail: `The similarity is ${score.toFixed(3)}.`,
      };
    };
  }),
};
