import { Recorder } from "../../calls/recorder.js";
import { located } from "../../core/errors.js";
import { digest } from "../../core/json.js";
import { type Message, modelLabel } from "../../core/model.js";
import { askPreference, type Judge, NoVerdictError } from "../../judge/ask.js";
import { judgeText } from "../../judge/text.js";
import type { Cache, Policy } from "../../recording/index.js";
import { inOrder } from "../../runner/pool.js";
import { cohensKappa } from "../../scoring/statistics/classification.js";
import { mean, wilson } from "../../scoring/statistics/intervals.js";
import type { Gateway } from "../../targets/gateway.js";
import type { Example } from "./labels.js";

const UNREADABLE = "unreadable";

interface Answer {
  verdict: string;
  reasoning: string;
}

export interface Calibration {
  judge: string;
  examples: number;
  /** For pairs, the mean over both orders. */
  accuracy: number;
  accuracyLow: number;
  accuracyHigh: number;
  kappa: number | null;
  /** For pairs: the share on which both orders give the same winner. */
  orderAgreement: number | null;
  /** Verdicts by label, then by what the judge said. */
  confusion: Record<string, Record<string, number>>;
  unreadable: number;
  disagreements: { line: number; input: string; output?: string; label: string; verdict: string; reasoning: string }[];
}

/** A verdict that cannot be read is the judge's failing, so it counts as wrong. Any other error ends the run. */
async function orUnreadable(asking: Promise<Answer>): Promise<Answer> {
  try {
    return await asking;
  } catch (error) {
    if (error instanceof NoVerdictError) return { verdict: UNREADABLE, reasoning: error.problem.what };
    throw error;
  }
}

async function answersFor(example: Example, judge: Judge, recorder: Recorder): Promise<Answer[]> {
  const messages: Message[] = example.input ? [{ role: "user", text: example.input }] : [];
  if ("output" in example) {
    const { criterion, reference, output } = example;
    const asking = judgeText(recorder, judge, { criterion, reference, input: example.input, text: output });
    return [await orUnreadable(asking.then(({ pass, reasoning }) => ({ verdict: pass ? "pass" : "fail", reasoning })))];
  }
  const ask = (a: string, b: string, numbers: Record<string, string>): Promise<Answer> =>
    orUnreadable(
      askPreference(recorder, judge, { criterion: example.criterion, messages }, a, b).then(
        ({ winner, reasoning }) => ({ verdict: numbers[winner] ?? winner, reasoning }),
      ),
    );
  return [
    await ask(example.first, example.second, { a: "1", b: "2" }),
    await ask(example.second, example.first, { a: "2", b: "1" }),
  ];
}

function measure(
  judge: Judge,
  judged: { example: Example; answers: Answer[] }[],
  mask: (text: string) => string,
): Calibration {
  const pairs = judged.flatMap(({ example, answers }) =>
    answers.map(({ verdict }): [string, string] => [example.label, verdict]),
  );
  const confusion: Calibration["confusion"] = {};
  for (const [label, verdict] of pairs.toSorted())
    confusion[label] = { ...confusion[label], [verdict]: (confusion[label]?.[verdict] ?? 0) + 1 };
  const accuracy = mean(pairs.map(([label, verdict]) => Number(label === verdict)));
  // The two orders of a pair are not independent, so the interval counts examples, not verdicts.
  const { low, high } = wilson(accuracy * judged.length, judged.length);
  const agrees = ([a, b]: Answer[]): number => Number(a?.verdict === b?.verdict && a?.verdict !== UNREADABLE);
  return {
    judge: modelLabel(judge.model),
    examples: judged.length,
    accuracy,
    accuracyLow: low,
    accuracyHigh: high,
    kappa: cohensKappa(pairs),
    orderAgreement: pairs.length > judged.length ? mean(judged.map(({ answers }) => agrees(answers))) : null,
    confusion,
    unreadable: pairs.filter(([, verdict]) => verdict === UNREADABLE).length,
    disagreements: judged.flatMap(({ example, answers }) => {
      const { place, input, label } = example;
      const output = "output" in example ? mask(example.output) : undefined;
      const wrong = answers.find(({ verdict }) => verdict !== label);
      return wrong ? [{ line: place.line, input: mask(input), output, label, ...wrong }] : [];
    }),
  };
}

export interface CalibrationRun {
  cache: Cache;
  gateway: Gateway;
  policy: Policy;
  /** Names the snapshots' folder. */
  name: string;
  signal?: AbortSignal;
}

/** Measures a judge against labelled examples. Each example has a snapshot of its own. */
export async function calibrate(
  examples: Example[],
  judge: Judge,
  { cache, gateway, policy, name, signal }: CalibrationRun,
): Promise<Calibration> {
  const judged: { example: Example; answers: Answer[] }[] = [];
  const work = async (example: Example): Promise<(typeof judged)[number]> => {
    const { place, label: _label, ...asked } = example;
    const identity = {
      owner: "calibration",
      suite: name,
      name: digest(asked).slice(0, 12),
      model: modelLabel(judge.model),
    };
    const cassette = cache.cassette(identity, { policy });
    try {
      return { example, answers: await answersFor(example, judge, new Recorder(cassette, gateway, 1, signal)) };
    } catch (error) {
      throw signal?.aborted ? error : Object.assign(located(error, place.where), { cause: error });
    } finally {
      await cassette.finish({ isFinished: true, keeps: () => false });
    }
  };
  await inOrder(
    examples,
    gateway.settings.concurrency ?? gateway.client(judge.model.client).concurrency,
    work,
    (each) => void judged.push(each),
  );
  return measure(judge, judged, gateway.settings.masker.text);
}
