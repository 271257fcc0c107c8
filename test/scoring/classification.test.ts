import { expect, test } from "vitest";
import { classification } from "../../src/scoring/statistics/classification.js";

const pairs = (expected, actual) => [...expected].map((label, index) => ({ expected: label, actual: actual[index] }));

// The expected values are those of scikit-learn's precision_recall_fscore_support, with zero_division=0.
test("precision, recall and F1 match another implementation, with answers that are no label and a label never given", () => {
  const { labels, matrix, f1 } = classification(pairs("aaaaaaaaaabbbbbbccccdd", "aaaaaaabbxbbbbacccxbaa"));
  const near = (values) => values.map((value) => expect.closeTo(value, 7));
  expect(labels.map(({ precision }) => precision)).toEqual(near([0.7, 0.57142857, 0.66666667, 0]));
  expect(labels.map(({ recall }) => recall)).toEqual(near([0.7, 0.66666667, 0.5, 0]));
  expect(labels.map((label) => label.f1)).toEqual(near([0.7, 0.61538462, 0.57142857, 0]));
  expect(f1).toBeCloseTo(0.4717032967032967, 12);
  expect(matrix).toEqual([
    [7, 2, 0, 0, 1],
    [1, 4, 1, 0, 0],
    [0, 1, 2, 0, 1],
    [2, 0, 0, 0, 0],
  ]);
});

test("no answer is a miss, and a label may have any name", () => {
  const found = classification(pairs(["__proto__", "null"], ["__proto__", null]));
  expect(found.labels.map(({ label, recall }) => [label, recall])).toEqual([
    ["__proto__", 1],
    ["null", 0],
  ]);
});
