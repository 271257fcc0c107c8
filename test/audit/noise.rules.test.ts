import { expect, test } from "vitest";
import { failsAlmostNone } from "../../src/commands/audit/judges.js";
import { searchRules } from "../../src/commands/audit/rule-search.js";
import { splitRules, withoutSpans } from "../../src/commands/audit/split-rules.js";
import { confirmed } from "../../src/runner/confirm.js";
import { pairedDifference, roundedInterval } from "../../src/scoring/statistics/intervals.js";
import {
  casesNeeded,
  chanceOfSoManyBroken,
  evidenceOfDecline,
  isAtMostWorse,
  sequentialRuling,
  smallestVisible,
} from "../../src/scoring/statistics/noise.js";
import { seeded } from "../support/wire.js";

const tries = (letters) => [...letters].map((letter) => letter === "P");
const flips = (cases, fixed, broken) =>
  pairedDifference(
    Array.from({ length: cases }, (_unused, index) => (index < fixed ? 1 : index < fixed + broken ? -1 : 0)),
  );

test.each([
  ["FF", "regressed"],
  ["PPPP", "fine"],
  ["FPFF", "regressed"],
  ["FPPPPPPP", "fine"],
])("Wald's test rules %s %s, and no sooner", (letters, ruling) => {
  expect([...letters].map((_letter, index) => sequentialRuling(tries(letters.slice(0, index + 1))))).toEqual([
    ...Array(letters.length - 1).fill(undefined),
    ruling,
  ]);
});

test.each([
  [3, 0, 0.125],
  [5, 0, 0.03125],
  [8, 2, 0.054688],
  [10, 2, 0.019287],
])("McNemar's test of %i broken and %i fixed", (broken, fixed, chance) => {
  expect(chanceOfSoManyBroken(broken, fixed)).toBeCloseTo(chance, 5);
});

test.each([
  [5, 0, 10.5],
  [6, 0, 18.1429],
  [7, 0, 31.875],
  [12, 2, 23.9172],
])("the e-value of %i broken and %i fixed", (broken, fixed, evidence) => {
  expect(evidenceOfDecline(broken, fixed)).toBeCloseTo(evidence, 3);
});

test("power: the cases that a drop needs, and the smallest drop that fifty show", () => {
  expect([casesNeeded(0.2, 0.1), casesNeeded(0.1, 0.05)]).toEqual([155, 312]);
  expect(smallestVisible(flips(50, 5, 5))).toBeCloseTo(0.18, 1);
});

test("as good as, within five points", () => {
  const { low, high } = flips(100, 3, 4);
  expect([low, high].map((end) => end.toFixed(4))).toEqual(["-0.0674", "0.0478"]);
  expect(flips(20, 0, 0).high).toBeCloseTo(0.126, 3);
  expect(
    [flips(100, 3, 4), flips(53, 0, 0), flips(54, 0, 0)].map((each) => isAtMostWorse(roundedInterval(each), 0.05)),
  ).toEqual([false, false, true]);
});

test("a judge is blind if it fails at most a fifth of enough controls", () => {
  expect(
    [
      [0, 6],
      [1, 6],
      [2, 6],
      [0, 3],
      [4, 20],
      [5, 20],
    ].map(([rejected, controls]) => failsAlmostNone(rejected, controls)),
  ).toEqual([true, true, false, false, true, false]);
});

test("with 50 cases at 95%, few runs raise a false alarm, and a dead case always does", async () => {
  const random = seeded(7);
  const isRegressed = async (rate) =>
    !(await confirmed({}, 4, async () => ({ status: random() < rate ? "passed" : "failed" }))).confirmation.isFlaky;
  let alarms = 0;
  for (let run = 0; run < 1000; run++) {
    const failing = Array.from({ length: 50 }, random).filter((luck) => luck >= 0.95);
    if ((await Promise.all(failing.map(() => isRegressed(0.95)))).includes(true)) alarms++;
  }
  expect(alarms).toBeLessThan(10);
  expect(await isRegressed(0)).toBe(true);
});

const RULES = [..."abcdefghij"];

test.each([
  ["one rule", (gone) => !gone.includes("g"), ["g"]],
  ["two rules", (gone) => !gone.includes("a") && !gone.includes("j"), ["a", "j"]],
  [
    "two rules that say the same, beside one that is needed",
    (gone) => !(gone.includes("b") && gone.includes("c")) && !gone.includes("h"),
    ["h"],
  ],
  ["no rule", () => true, []],
  ["nothing that it can get, as it fails anyway", () => false, []],
])("the search finds what a case needs alone: %s", async (_name, passes, guarded) => {
  for (const hasFavourite of [true, false])
    expect((await searchRules(RULES, hasFavourite, async (gone) => passes(gone))).guarded).toEqual(guarded);
});

test("a case that fails one time in ten, whatever its prompt, guards next to nothing", async () => {
  const random = seeded(11);
  let guarded = 0;
  for (let run = 0; run < 1000; run++)
    guarded += (await searchRules(RULES, false, async () => random() < 0.9)).guarded.length;
  expect(guarded).toBeLessThan(5);
});

test("instructions are split into list items, sentences and blocks of code", () => {
  const text =
    "# Title\n\nBe kind, e.g. To Ms. Lee. Use 2.5 words!\nNo more.\n\n1. First\n   goes on. Still.\n- Second\n\n```\n# kept\n- whole\n```\n<tag>\n请用中文。不要道歉。";
  const spans = splitRules(text);
  expect(spans.map(({ start, end }) => text.slice(start, end).trim())).toEqual([
    "Be kind, e.g. To Ms. Lee.",
    "Use 2.5 words!",
    "No more.",
    "1. First\n   goes on. Still.",
    "- Second",
    "```\n# kept\n- whole\n```",
    "请用中文。",
    "不要道歉。",
  ]);
  expect(withoutSpans(text, spans.slice(1))).toBe("# Title\n\nBe kind, e.g. To Ms. Lee.\n\n\n<tag>");
  expect(withoutSpans(text, [])).toBe(text);
  const plain = "Rules\n=====\nSay four\nNever swear\n\n| a | b |\n|---|---|\n| 1 | 2 |";
  expect(splitRules(plain).map(({ start, end }) => plain.slice(start, end).trim())).toEqual([
    "Say four",
    "Never swear",
    "| 1 | 2 |",
  ]);
});
