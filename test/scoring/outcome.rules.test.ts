// From a check's outcome to the exit code, with no process.
import { describe, expect, test } from "vitest";
import { doubtsOf, outcomeOfPanel, outcomeOfVerdict } from "../../src/checks/verdict-outcome.js";
import { MissingKeyError } from "../../src/core/errors.js";
import { Masker } from "../../src/core/mask.js";
import { endingOf, hollowPasses, withUsableScore } from "../../src/scoring/credit.js";
import { failsAlone, withExcuse } from "../../src/scoring/excuses.js";
import { exitCodeOf, isNothingChecked, NOTHING_CHECKED, shortfallOf } from "../../src/scoring/outcome.js";
import { asksForScores, metricsOf, scoreOf, weightedScore } from "../../src/scoring/score.js";
import { gateOfCase, standingOf, statusOf, worstOf } from "../../src/scoring/standing.js";

const STATUSES = { p: "passed", f: "failed", e: "errored", s: "skipped" };
const check = (letter, more) => ({ status: STATUSES[letter], score: null, ...more });
const all = (letters) => [...letters].map((letter) => check(letter));

describe("a verdict", () => {
  const outcome = (pass, score, threshold) => outcomeOfVerdict({ pass, score, reasoning: "" }, "to be kind", threshold);

  test.each([
    [true, 0.49, true],
    [true, 0.5, false],
    [true, 1, false],
    [false, 0.51, true],
    [false, 0.5, false],
    [false, 0, false],
    [true, null, false],
  ])("of %s with the score %s contradicts itself: %s", (pass, score, isContradictory) => {
    expect(outcome(pass, score)).toEqual({ pass, expected: "to be kind", score: score ?? undefined, isContradictory });
  });

  test("is decided by its score under a threshold, which an equal score meets", () => {
    expect([outcome(false, 0.7, 0.7), outcome(true, 0.69, 0.7).pass, outcome(false, null, 0).pass]).toEqual([
      {
        pass: true,
        expected: "to be kind",
        score: 0.7,
        detail: expect.stringMatching(/^\(The score 0.7 .* 0.7; .* false/),
      },
      false,
      false,
    ]);
  });

  test("keeps its reasoning, and an odd score is no number", () => {
    const odd = { pass: true, score: null, reasoning: "Good.", hasOddScore: true };
    expect(outcomeOfVerdict(odd, "")).toMatchObject({ detail: "Good.", score: Number.NaN });
  });

  test.each([
    ["pp", 3, true],
    ["ppf", 3, true],
    ["pf", 2, false],
    ["ff", 3, false],
    ["f", 2, false],
    ["p", 2, undefined],
    ["pf", 3, undefined],
  ])("the votes %s in a panel of %i pass: %s", (letters, size, pass) => {
    const votes = [...letters].map((letter) => ({ pass: letter === "p" }));
    expect(outcomeOfPanel(votes, size, [])?.pass).toBe(pass);
  });

  test("a panel has the mean of its scores, in which a vote with none counts by its verdict, and any vote's contradiction", () => {
    const vote = { pass: true, expected: "to be kind" };
    expect(
      outcomeOfPanel([{ ...vote, score: 1 }, { ...vote, score: 0.25, isContradictory: true }, vote], 3, ["a"]),
    ).toEqual({
      ...{ ...vote, score: 0.75, isContradictory: true },
      detail: "3 of 3 judges passed it.\na",
    });
    expect(outcomeOfPanel([vote], 1, [])).toMatchObject({ score: undefined, isContradictory: false });
  });
});

describe("where a score decides", () => {
  test.each([
    [[{ score: 0 }, { score: 1 }, {}], "all", {}],
    [[{ isContradictory: true }, {}], "one", {}],
    [[{ isContradictory: true }, {}], "all", { isContradictory: true }],
    [[{ isContradictory: true }, { score: 7 }], "one", { score: Number.NaN }],
    [[{ score: -1 }], "one", { score: Number.NaN }],
  ])("a check that rests on %j, %s of them, takes over %j", (passes, needed, doubts) => {
    expect(doubtsOf(passes, needed)).toEqual(doubts);
  });

  test.each([undefined, 0, 0.5, 1])("%s is usable", (score) => {
    expect(withUsableScore({ pass: true, score })).toEqual({ pass: true, score });
  });

  test.each([
    [-0.1, /is -0.1, .*Make the check give/s],
    [1.1, /is 1.1, /],
    [Number.NaN, /is not a number from 0 to 1, /],
  ])("%s errors", (score, message) => {
    expect(() => withUsableScore({ pass: true, score })).toThrow(message);
  });

  test("a contradiction earns nothing", () => {
    expect(withUsableScore({ pass: false, score: 0.9, isContradictory: true })).toMatchObject({
      ...{ pass: false, score: 0 },
      detail: expect.stringMatching(/^\(The score contradicts/),
    });
  });
});

describe("an absence", () => {
  const TURNS = {
    whole: { finish: "stop", text: "Hi" },
    empty: { finish: "stop", text: " \n" },
    cut: { finish: "length", text: "Hi" },
    calling: { finish: "tool-calls", text: "" },
  };
  const pass = (type, turn, traits = [], isAbsence = false) => ({ check: { type, traits }, turn, isAbsence });
  const noText = (turn) => pass("not", turn, [], true);
  const noCall = (turn) => pass("not", turn, ["requests"], true);
  const called = pass("toolCalled", undefined, ["requests"]);

  test.each([
    ["length", /token limit/],
    ["refusal", /refused/],
    ["filtered", /filter/],
    ["other", /unusual/],
    ["stop", /empty/],
  ])("the ending %s is named", (finish, words) => {
    expect([endingOf({ finish, text: " " }), endingOf(TURNS.whole), endingOf(TURNS.calling)]).toEqual([
      expect.stringMatching(words),
      undefined,
      undefined,
    ]);
  });

  test.each([
    ["whole", noText(), [], ""],
    ["empty", noText(), [], "status score"],
    ["cut", noText(), [noCall()], "status score"],
    ["cut", pass("contains"), [], ""],
    ["cut", noText(), [pass("contains")], "score"],
    ["cut", noText(), [pass("equals")], "score"],
    ["cut", noText(), [pass("finish")], ""],
    ["empty", noText(), [pass("equals")], ""],
    ["empty", noText(), [pass("file")], "score"],
    ["cut", noCall(), [called], ""],
    ["calling", noText(), [called, pass("finish")], "status score"],
    ["calling", noCall(), [], ""],
    ["empty whole", noText(1), [], ""],
    ["empty whole", noText(0), [pass("finish", 1)], "status score"],
    ["empty whole", noText(), [pass("contains")], "status score"],
    ["empty whole", noText(), [pass("file", 0)], "score"],
    ["empty whole", noText(), [called], "score"],
    ["cut whole", noText(), [pass("contains")], "score"],
  ])("in the turns %s, row %#", (names, subject, others, hollowFor) => {
    const turns = names.split(" ").map((name) => TURNS[name]);
    const isHollow = (purpose) => hollowPasses([subject, ...others], turns, purpose).includes(subject);
    expect(["status", "score"].filter(isHollow).join(" ")).toBe(hollowFor);
  });
});

describe("a score", () => {
  test.each([
    [all("pf"), 0.5],
    [[check("p", { weight: 3 }), check("f")], 0.75],
    [[check("p", { score: 0 }), check("f", { score: 1, weight: 3 })], 0.75],
    [[check("f", { score: 9 })], 0],
    [[check("p", { score: -1 })], 1],
    [[check("p", { weight: 0 })], null],
    [all("pe"), null],
    [all("ps"), null],
  ])("of %j is %s", (checks, score) => {
    expect(weightedScore(checks)).toBe(score);
  });

  const plain = { checks: [{}], turns: [{ checks: [{}] }] };

  test.each([
    { minScore: 0 },
    { gate: {} },
    { variant: {} },
    { checks: [{}, { weight: 0 }] },
    { turns: [{ checks: [{ metric: "tone" }] }] },
  ])("counts plain checks with %j", (more) => {
    const [testCase, checks] = [{ ...plain, ...more }, [check("p", { score: 0.5 }), check("f")]];
    expect([asksForScores(testCase), scoreOf(testCase, checks, false), scoreOf(testCase, checks, true)]).toEqual([
      true,
      0.25,
      0,
    ]);
    expect(scoreOf(plain, checks, true)).toBe(0.5);
  });

  test("each metric has its own, which weight 0 does not hide and a void sample does not earn", () => {
    const checks = [
      check("p", { metric: "tone", weight: 0 }),
      check("p", { metric: "facts", weight: 0 }),
      check("f", { metric: "facts" }),
      check("f"),
    ];
    const testCase = { turns: [{ checks: checks.slice(0, 1) }], checks: checks.slice(1) };
    expect([false, true].map((isVoid) => Object.fromEntries(metricsOf(testCase, checks, isVoid)))).toEqual([
      { tone: 1, facts: 0 },
      { tone: 0, facts: 0 },
    ]);
  });
});

describe("a sample", () => {
  test("has the worst of its checks' results", () => {
    expect(["", "ps", "sfp", "efs"].map((letters) => worstOf(all(letters)))).toEqual([
      "passed",
      "skipped",
      "failed",
      "errored",
    ]);
    expect(standingOf({}, all("pf"))).toEqual({ status: "failed" });
  });

  test.each([
    [all("pf"), 0.5, { status: "passed" }],
    [all("ppf"), 0.667, { status: "failed", message: "The score is 0.666; minScore is 0.667." }],
    [all("fs"), 0.5, { status: "skipped" }],
    [all("pe"), 0.5, { status: "errored" }],
    [[check("f", { weight: 0 })], 0.5, { status: "failed" }],
    [[check("p", { weight: 0 })], 0.5, { status: "passed" }],
  ])("with %j and minScore %s", (checks, minScore, standing) => {
    expect(standingOf({ minScore }, checks)).toEqual(standing);
  });
});

describe("a case", () => {
  test.each([
    ["pp", 1, "passed"],
    ["pf", 1, "failed"],
    ["ppf", 0.6, "passed"],
    ["ppf", 0.7, "failed"],
    ["fs", 0.5, "skipped"],
    ["ffs", 0.5, "failed"],
    ["pe", 0.5, "errored"],
  ])("with the samples %s and passRate %s has %s", (letters, passRate, status) => {
    expect(statusOf(all(letters), passRate)).toBe(status);
  });

  const gate = { passRate: 0.5, score: 0.5, f1: 0.5 };
  const label = {};

  test.each([
    [{ gate }, "f", [check("f", { label }), check("p", { weight: 0 })], undefined],
    [{ gate }, "f", [check("f", { label }), check("f")], ["f1"]],
    [{ gate }, "f", [check("f", { label }), check("p", { label })], ["f1"]],
    [{ gate }, "f", [check("f", { weight: 0 }), check("f", { label })], ["score", "f1"]],
    [{ gate, minScore: 0.5 }, "f", [check("f", { weight: 0, label })], undefined],
    [{ gate: { passRate: 0.5 } }, "f", [check("f", { weight: 0 })], undefined],
    [{ gate }, "p", [check("f", { weight: 0 })], undefined],
  ])("its gate is blind to some failures, row %#", (testCase, letter, checks, blind) => {
    expect(gateOfCase(testCase, [{ status: STATUSES[letter], checks }])).toEqual({ ...testCase.gate, blind });
    expect(gateOfCase({}, [])).toBeUndefined();
  });

  test.each([
    ["f", { knownFailure: "Slow" }, { excused: "Slow" }],
    ["f", { compareOnly: true, variant: "b" }, { excused: "The variant b is compareOnly." }],
    ["p", { knownFailure: "Slow" }, { status: "failed", isMarkStale: true, message: expect.stringContaining("Slow") }],
    ["p", { knownFailure: "Slow", compareOnly: true }, {}],
    ["e", { knownFailure: "Slow" }, {}],
    ["f", {}, {}],
    ["p", {}, {}],
  ])("%s with %j gains %j", (letter, marks, gained) => {
    expect(withExcuse(check(letter, marks))).toStrictEqual({ ...check(letter, marks), ...gained });
  });

  test.each([
    ["p", {}, false],
    ["e", {}, true],
    ["f", {}, true],
    ["f", { excused: "Slow" }, false],
    ["f", { gate: { isWhole: true, f1: 0.9 } }, false],
    ["f", { gate: { isWhole: false, f1: 0.9 } }, true],
    ["f", { gate: { isWhole: true, f1: 0.9, blind: ["f1"] } }, true],
    ["f", { gate: { isWhole: true, f1: 0.9, score: 0.9, blind: ["f1"] } }, false],
    ["f", { gate: { isWhole: true, f1: 0.9 }, isMarkStale: true }, true],
  ])("%s with %j is sure to fail the run: %s", (letter, more, fails) => {
    expect(failsAlone(check(letter, more))).toBe(fails);
  });
});

describe("a run", () => {
  test.each([
    [{ summary: {} }, 0],
    [{ summary: { failed: 2, excused: 2 } }, 0],
    [{ summary: { failed: 2, excused: 1 } }, 1],
    [{ summary: { errored: 1 } }, 1],
    [{ summary: {}, gates: [{ status: "passed" }, { status: "failed" }] }, 1],
    [{ summary: {}, gates: [{ status: "undecided" }, { status: "failed", compareOnly: true }] }, 0],
    [{ summary: {}, refusal: "No" }, 2],
    [{ summary: {}, refusal: "No", interrupted: true }, 130],
  ])("%j exits with %i", (outcome, code) => {
    expect(exitCodeOf(outcome)).toBe(code);
  });

  test("has checked nothing only if every case was skipped", () => {
    const none = { passed: 0, failed: 0, errored: 0, skipped: 1 };
    const others = [{ skipped: 0 }, { passed: 1, failed: 1 }, { failed: 1, errored: 1 }];
    expect([{}, ...others].map((more) => isNothingChecked({ ...none, ...more }))).toEqual([true, false, false, false]);
    expect(NOTHING_CHECKED).toContain("ci.mode");
  });

  test("a program falls short by the gravest call that got no reply, but not by one that it aborted", () => {
    const cache = { settings: { masker: new Masker() } };
    const after = (...errors) => shortfallOf({ unserved: new Map(errors.entries()), cache });
    const [aborted, keyless] = [new DOMException("Stop", "AbortError"), new MissingKeyError("KEY", "None.")];
    expect([after(aborted), after(keyless, aborted), after(keyless, new Error("Down."))]).toEqual([
      undefined,
      { status: "skipped", message: expect.stringMatching(/^A call got no reply/) },
      { status: "errored", message: expect.stringMatching(/^2 calls got no reply.* Down\.$/) },
    ]);
  });
});
