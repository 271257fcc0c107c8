import { expect, test } from "vitest";
import { cohensKappa } from "../../src/scoring/statistics/classification.js";
import { pairedDifference, sampleStatistics, wilson } from "../../src/scoring/statistics/intervals.js";
import { setUp } from "../support/project.js";
import { seeded } from "../support/wire.js";

// From Newcombe, "Two-sided confidence intervals for the single proportion" (1998).
test.each([
  [81, 263, 0.2553, 0.3662],
  [15, 148, 0.0624, 0.1605],
  [0, 20, 0, 0.1611],
  [1, 29, 0.0061, 0.1718],
])("the Wilson interval of %i in %i", (passed, total, low, high) => {
  expect(wilson(passed, total)).toMatchObject({ low: expect.closeTo(low, 4), high: expect.closeTo(high, 4) });
});

test("4 of 5 and 2 of 5, with pass@k and pass^k by counting subsets", () => {
  expect(sampleStatistics(4, 5)).toEqual({
    passed: 4,
    total: 5,
    low: 0.376,
    high: 0.964,
    passAtK: [0.8, 1, 1, 1, 1],
    passAllK: [0.8, 0.6, 0.4, 0.2, 0],
  });
  expect(sampleStatistics(2, 5)).toMatchObject({ passAtK: [0.4, 0.7, 0.9, 1, 1], passAllK: [0.4, 0.1, 0, 0, 0] });
});

test("kappa is 0.4 where 70% agree and chance gives 50%, and undefined where all is one label", () => {
  const pairs = [
    [20, "y", "y"],
    [5, "y", "n"],
    [10, "n", "y"],
    [15, "n", "n"],
  ].flatMap(([count, ...pair]) => Array(count).fill(pair));
  expect([cohensKappa(pairs), cohensKappa([["y", "y"]])]).toEqual([expect.closeTo(0.4, 10), null]);
});

test("three wins out of three do not yet tell two models apart", () => {
  // Bonett and Price: 4/5 - 1/5, give or take 1.96 times the root of (4/5 + 1/5 - 0.36) / 5.
  expect(pairedDifference([1, 1, 1])).toEqual({ value: 1, low: expect.closeTo(-0.1012, 4), high: 1 });
});

test("in simulation, the intervals cover the truth about 95% of the time", () => {
  const random = seeded(42);
  const coverage = (truth, draw) =>
    Array.from({ length: 3000 }, draw).filter(({ low, high }) => low <= truth && truth <= high).length / 3000;
  const passes = (rate, count) =>
    Array.from({ length: count }, () => Number(random() < rate)).reduce((sum, one) => sum + one);
  for (const count of [10, 30, 200]) {
    const single = [0.2, 0.5, 0.8].map((rate) => coverage(rate, () => wilson(passes(rate, count), count)));
    const paired = [0, 0.2].flatMap((gap) =>
      [1, 5].map((samples) => {
        const differenceAt = (ease) => (passes(ease + gap, samples) - passes(ease, samples)) / samples;
        return coverage(gap, () =>
          pairedDifference(Array.from({ length: count }, () => differenceAt(0.1 + random() * 0.7))),
        );
      }),
    );
    for (const share of [...single, ...paired]) expect(share).toBeGreaterThan(0.93);
    if (count === 200) for (const share of [...single, ...paired]) expect(share).toBeLessThan(0.975);
  }
});

test("models are compared case by case, with samples reduced first", async () => {
  const cases = Array.from({ length: 12 }, (_, index) => ({ prompt: String(index) }));
  const script = ({ body, question }) =>
    Number(question) < { best: 12, near: 11, weak: 2 }[body.model] ? "yes" : "no";
  const { box } = await setUp({
    script,
    suite: { models: ["best", "near", "weak"], samples: 2, expect: [{ equals: "yes" }], cases },
  });
  expect((await box.json()).comparison).toMatchObject([
    { model: "main:best", cases: 12, passRate: { value: 1, low: 0.758 } },
    { difference: { value: -0.083, isClear: false, cases: 12 } },
    { difference: { value: -0.833, isClear: true } },
  ]);
  expect((await box.cli()).stdout).toMatch(
    /The data cannot tell main:near from main:best.*\n main:weak passes less often than main:best/,
  );
});
