import { expect, test } from "vitest";
import { Gatekeeper } from "../../src/scoring/gates.js";

const checked = (status) => ({ status, checks: [{ status }] });
const labelled = (status, expected, ...answers) => ({ ...checked(status), label: { expected, answers } });

/** A case for each letter. */
const CASES = {
  p: { ...checked("passed"), score: 1 },
  f: { ...checked("failed"), score: 0 },
  e: checked("errored"),
  s: checked("skipped"),
  u: { status: "passed", checks: [] },
  h: { status: "failed", checks: [{ status: "failed" }, { status: "skipped" }] },
  w: checked("failed"),
  k: { ...checked("failed"), score: 0, excused: "Known." },
  m: { ...checked("failed"), score: 1, isMarkStale: true },
  A: labelled("passed", "a", "a"),
  B: labelled("passed", "b", "b"),
  X: labelled("failed", "a", "b"),
  Y: labelled("failed", "a", "b", "b"),
};

const casesOf = (letters, gate, more) =>
  [...letters].map((letter) => ({
    suite: "s",
    model: "m",
    score: null,
    ...CASES[letter],
    gate: gate && { isWhole: true, ...gate },
    ...more,
  }));

function settle(cases, isShard = false) {
  const keeper = new Gatekeeper(isShard);
  const results = [...cases.flatMap((each) => keeper.admit(each)), ...keeper.finish()];
  return { results, gates: keeper.gates, excuses: results.flatMap(({ excused }) => excused ?? []) };
}

const HELD = "The suite's gate passed.";
const MERGE = "The suite has a gate, which llmtest merge decides.";
const SHARD = "this is one shard, and llmtest merge decides";
const lost = (cases) => `the ${cases} with no result here could not bring it up to that`;

test.each([
  ["pf", { passRate: 0.5 }, "passed", 0.5, undefined, [HELD]],
  ["pff", { passRate: 0.5 }, "failed", 0.333333333, undefined, []],
  ["uuuf", { passRate: 0.5 }, "failed", 0, undefined, []],
  ["pk", { passRate: 0.5 }, "passed", 0.5, undefined, ["Known."]],
  ["m", { passRate: 0.5 }, "passed", 1, undefined, []],
  ["ph", { passRate: 0.5 }, "passed", 0.5, undefined, [HELD]],
  ["u", { passRate: 0.5 }, "failed", null, "it cannot be measured: no case has a check", []],
  ["pf", { passRate: 0.5, isWhole: false }, "undecided", 0.5, expect.stringContaining("only part"), []],
  ["pffs", { passRate: 0.51 }, "failed", 0.333333333, lost("1 case"), []],
  ["uupffs", { passRate: 0.51 }, "failed", 0.333333333, lost("1 case"), []],
  ["pffs", { passRate: 0.5 }, "undecided", 0.333333333, "1 case skipped, so any failure fails the run", []],
  ["pfs", { passRate: 0.5 }, "undecided", 0.5, "1 case skipped, so any failure fails the run", []],
  ["pks", { passRate: 0.6 }, "failed", 0.5, "1 case skipped, and the others fall short", ["Known."]],
  ["pke", { passRate: 0.6 }, "undecided", 0.5, "1 case errored, so any failure fails the run", ["Known."]],
  ["ss", { passRate: 0.6 }, "undecided", null, "2 cases skipped, so any failure fails the run", []],
  [
    "pppfes",
    { passRate: 0.5 },
    "undecided",
    0.75,
    "1 case errored and 1 case skipped",
    ["The suite's gate allows this failure."],
  ],
  ["pf", { score: 0.5 }, "passed", 0.5, undefined, [HELD]],
  ["pw", { score: 0.5 }, "passed", 1, undefined, []],
  ["ph", { score: 0.6 }, "undecided", 1, "1 case skipped, so any failure fails the run", []],
  ["wwpfs", { score: 0.6 }, "undecided", 0.5, "1 case skipped, so any failure fails the run", []],
  ["wwpfs", { score: 0.67 }, "failed", 0.5, lost("1 case"), []],
  ["wwpfs", { score: 0.33 }, "undecided", 0.5, "1 case skipped", ["The suite's gate allows this failure."]],
  ["uuupfs", { passRate: 0.3 }, "undecided", 0.5, "1 case skipped", ["The suite's gate allows this failure."]],
  ["wpps", { passRate: 0.76 }, "failed", 0.666666667, lost("1 case"), []],
  ["ABXs", { f1: 0 }, "undecided", 0.666666667, expect.stringContaining("any failure fails the run"), []],
  ["uuupffs", { passRate: 0.5 }, "undecided", 0.333333333, expect.any(String), []],
  ["wwwwppppfs", { score: 0.83 }, "undecided", 0.8, expect.any(String), []],
  ["wpfs", { score: 0.7 }, "failed", 0.5, lost("1 case"), []],
  ["w", { score: 0.5 }, "failed", null, expect.stringContaining("any weight"), []],
  ["pf", { score: 0.5, blind: ["score"] }, "passed", 0.5, undefined, []],
  ["ABX", { f1: 0.6 }, "passed", 0.666666667, undefined, [HELD]],
  ["ABf", { f1: 0.6 }, "passed", 1, undefined, []],
  ["p", { f1: 0.6 }, "failed", null, expect.stringContaining("expect a label"), []],
  ["s", { f1: 0.6 }, "undecided", null, expect.any(String), []],
  // At best the missing answer lifts both labels to 4/5, and adds a third at 1.
  ["ABXs", { f1: 0.866 }, "undecided", 0.666666667, expect.any(String), []],
  ["ABXs", { f1: 0.867 }, "failed", 0.666666667, lost("1 case"), []],
  ["ABYs", { f1: 0.833 }, "undecided", 0.5, expect.any(String), []],
  ["ABYs", { f1: 0.834 }, "failed", 0.5, lost("1 case"), []],
])("the cases %s under %j: %s", (letters, gate, status, value, reason, excuses) => {
  const [[measure, min]] = Object.entries(gate);
  const settled = settle(casesOf(letters, gate));
  expect(settled.gates).toEqual([{ suite: "s", model: "m", variant: null, measure, min, status, value, reason }]);
  expect(settled.excuses).toEqual(excuses);
  expect(settled.results.map((result) => result.gate)).toEqual(
    [...letters].map(() => ({ isWhole: true, ...gate, status })),
  );
});

test.each([
  ["pf", 2, "passed and merged", "undecided", SHARD, [MERGE]],
  ["pff", 3, "short with every case in", "failed", undefined, []],
  ["pff", 4, "within reach", "undecided", SHARD, [MERGE, MERGE]],
  ["fff", 5, "out of reach", "failed", lost("2 cases"), []],
  ["fff", undefined, "of unknown size", "undecided", SHARD, [MERGE, MERGE, MERGE]],
])("a shard with %s of %s cases is %s", (letters, cases, _name, status, reason, excuses) => {
  expect(settle(casesOf(letters, { passRate: 0.5, cases }), true)).toMatchObject({
    gates: [{ status, reason }],
    excuses,
  });
});

test("a merge takes back what a shard excused", () => {
  const merged = (letters) => settle(settle(casesOf(letters, { passRate: 0.5, cases: 99 }), true).results);
  expect([merged("pff"), merged("pf"), merged("pffs")]).toMatchObject([
    { gates: [{ status: "failed" }], excuses: [] },
    { gates: [{ status: "passed" }], excuses: [HELD] },
    { gates: [{ status: "undecided" }], excuses: [] },
  ]);
});

test("every measure must hold before one excuses, and one of 0 excuses nothing", () => {
  expect(settle(casesOf("pf", { passRate: 0.5, score: 0.6 }))).toMatchObject({
    excuses: [],
    results: [{ gate: { status: "failed" } }, { gate: { status: "failed" } }],
  });
  expect(settle(casesOf("pw", { passRate: 0, score: 0.5 })).excuses).toEqual([]);
  expect(settle(casesOf("ph", { passRate: 0.5, score: 0.6 })).results[0].gate.status).toBe("undecided");
});

test("one case of a suite that ran in part is enough to leave its gate undecided", () => {
  expect(
    settle([...casesOf("p", { passRate: 0.5 }), ...casesOf("f", { passRate: 0.5, isWhole: false })]).excuses,
  ).toEqual([]);
});

test("a variant that is only compared has a gate that binds nothing", () => {
  expect(settle(casesOf("f", { passRate: 0.5 }, { compareOnly: true }))).toMatchObject({
    gates: [{ status: "failed", compareOnly: true }],
    results: [{ gate: { status: undefined } }],
  });
});

test("results keep their order, and only a gated suite's wait", () => {
  const keeper = new Gatekeeper(false);
  const cases = [
    ...casesOf("p", undefined, { suite: "a" }),
    ...casesOf("p", { passRate: 0.5 }),
    ...casesOf("s", undefined),
    ...casesOf("f", { passRate: 0.5 }),
    ...casesOf("e", undefined, { suite: "z" }),
  ];
  expect(cases.map((each) => keeper.admit(each).map(({ status }) => status))).toEqual([
    ["passed"],
    [],
    [],
    [],
    ["passed", "skipped", "failed", "errored"],
  ]);
  expect([keeper.finish(), keeper.gates]).toMatchObject([[], [{ status: "passed" }]]);
});
