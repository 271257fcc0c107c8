import { join } from "node:path";
import { expect, test } from "vitest";
import { DATA, hasData, jsonLines, NO_KEY, setUp, verdict } from "../support/project.js";

test.skipIf(!hasData).each([
  ["GPT-4/Vanilla", "natural", "95.5", "95.0"],
  ["GPT-4/Vanilla", "adversarial-manual", "80.4", "82.6"],
  ["ChatGPT/CoT", "natural", "74.0", "64.0"],
  ["ChatGPT/CoT", "adversarial-manual", "35.9", "50.0"],
])(
  "LLMBar's recorded verdicts of %s on the %s set give the published %s%% and %s%%",
  async (evaluator, set, accuracy, agreement) => {
    const file = join(DATA, `judges/llmbar-${set}.jsonl`);
    const examples = jsonLines(file);
    const rows = jsonLines(join(DATA, "judges/llmbar-verdicts.jsonl")).filter(
      (row) => row.evaluator === evaluator && row.set === set,
    );
    function script({ question }) {
      const shows = (input, a, b) =>
        question.includes(input) && question.includes(`<output_a>\n${a}\n</output_a>\n\n<output_b>\n${b}\n</output_b>`);
      for (const { index, winner, winnerSwapped } of rows) {
        const { input, output_1, output_2 } = examples[index];
        if (shows(input, output_1, output_2)) return JSON.stringify({ winner: { 1: "a", 2: "b" }[winner] });
        if (shows(input, output_2, output_1)) return JSON.stringify({ winner: { 1: "b", 2: "a" }[winnerSwapped] });
      }
      return { status: 500, body: {} };
    }
    const { box } = await setUp({ script });
    const result = JSON.parse((await box.cli(["judge", "calibrate", file, "--json"])).stdout);
    expect([result.accuracy, result.orderAgreement].map((share) => (share * 100).toFixed(1))).toEqual([
      accuracy,
      agreement,
    ]);
  },
);

test("labels give accuracy, kappa, the matrix and the disagreements, and can gate CI with no key", async () => {
  const labels =
    "Input;Output;Criterion;Label\nHi;good;Kind?;pass\nHi;good too;Kind?;TRUE\nHi;bad;Kind?;fail\nHi;good but curt;Kind?;0\n";
  const script = ({ question, body }) =>
    verdict(body.model === "lax" || question.includes("<reply>\ngood"), "It says good.");
  const { box } = await setUp({ script, files: { "labels.csv": labels } });
  expect((await box.cli("judge calibrate labels.csv --mode replay")).code).toBe(1);
  expect((await box.cli("judge calibrate labels.csv", NO_KEY)).code).toBe(2);
  expect(JSON.parse((await box.cli("judge calibrate labels.csv --json")).stdout)).toMatchObject({
    ...{ accuracy: 0.75, kappa: 0.5, orderAgreement: null },
    confusion: { pass: { pass: 2 }, fail: { pass: 1, fail: 1 } },
    disagreements: [{ line: 5, label: "fail", verdict: "pass", reasoning: "It says good." }],
  });
  expect(await box.cli("judge calibrate labels.csv --min-kappa 0.5", NO_KEY)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("labels.csv:5: labelled fail, judged pass"),
  });
  const both = await box.cli("judge calibrate labels.csv --judge main:large --judge main:lax --min-kappa 0.5 --json");
  expect([both.code, JSON.parse(both.stdout).map(({ kappa }) => kappa)]).toEqual([1, [0.5, 0]]);
  box.edit("labels.csv", "TRUE", "maybe");
  expect(await box.cli("judge calibrate labels.csv")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('labels.csv:3: "maybe" is not a label'),
  });
});
