import { expect, test } from "vitest";
import {
  afterBorrowing,
  afterMerging,
  afterRecording,
  givenUpNote,
  joined,
  neededByPlainRun,
  overlay,
} from "../../src/recording/keep.js";

/** `a1` is one recording of the request `a`. */
const call = (name, more) => ({ kind: "answer", key: name[0], request: {}, reply: { name }, ...more });
const calls = (names) => names.split(" ").map((name) => call(name));
const verdict = (name, criterion, model) => call(name, { kind: "verdict", request: { criterion, client: "c", model } });
const unused = (each) => ({ ...each, isUnused: true });
const shown = (list) => list?.map(({ reply, isUnused }) => (isUnused ? `(${reply.name})` : reply.name)).join(" ");

test("a newer call takes the place of the older one of its request, once, and only with the same fingerprint", () => {
  expect(shown(overlay(calls("a1 b1 a2 a3"), calls("c1 a4 a5")))).toBe("a4 b1 a5 a3 c1");
  const marked = (name, mark) => call(name, { fingerprint: { "app.py": mark } });
  expect(shown(overlay([marked("a1", "x"), marked("a2", "y")], [marked("a3", "z"), marked("a4", "y")]))).toBe(
    "a1 a4 a3",
  );
  expect(shown(joined(calls("a1 b1"), calls("c1 a2 a3")))).toBe("a1 b1 c1 a3");
});

test.each([
  [{ isWhole: false, isRenewal: true }, undefined],
  [{ isWhole: false, keeps: () => false }, "a2 b1 c1 d1"],
  [{ isWhole: true, isRenewal: true }, "a2 b1 c1 d1"],
  [{ isWhole: true, isRenewal: true, keeps: () => false }, "d1 a2"],
  [{ isWhole: true, keeps: ({ key }) => key !== "b" }, "d1 a2 c1"],
])("a recording that is %j leaves %s", (run, left) => {
  expect(shown(afterRecording(calls("a1 b1 c1"), { used: [call("d1"), unused(call("a2"))], ...run }))).toBe(left);
});

test("the user is told how many calls were given up", () => {
  expect(givenUpNote(2)).toContain("2 new calls");
});

test.each([
  [{}, ""],
  [{ samples: 1 }, "b1"],
  [{ samples: 2 }, ""],
  [{ judge: "other" }, "v1"],
])("a run with %j leaves to a plain one: %s", (filter, kept) => {
  const stored = [call("a1"), call("b1", { request: { sample: 2 } }), verdict("v1")];
  expect(shown(stored.filter(neededByPlainRun(filter)))).toBe(kept);
});

test("a borrowed reply brings what was recorded with it, and the old calls are marked", () => {
  const [list, opening, judged] = [call("l1", { kind: "toolList" }), call("a1"), verdict("v1", "kind", "x")];
  const second = call("b1", { request: { sample: 2 } });
  const lent = [
    ...[opening, judged, second, call("c1", { request: { sample: 3 } }), call("k1", { kind: "check" })],
    ...[verdict("w1", "kind", "y"), verdict("x1", "kind", "x"), verdict("y1", "brief", "y")],
    ...[call("n1", { request: { criterion: "kind" } }), unused(call("m1", { kind: "check" }))],
    call("t1", { kind: "tool", request: { sample: 2 } }),
  ];
  const own = [list, call("o1"), call("p1", { kind: "check" })];
  expect(shown(afterBorrowing(own, { used: [list, opening, judged, second], isWhole: true }, own, [lent]))).toBe(
    "l1 a1 v1 b1 c1 k1 w1 (o1) (p1)",
  );
  expect(shown(afterBorrowing([], { used: [list], isWhole: true }, own, [lent]))).toBe("l1");
});

test("a replay that stopped early takes all that was lent, and keeps its own unless it opened otherwise", () => {
  const [own, lent] = [[...calls("a1 b1"), unused(call("c1"))], calls("x1 y1")];
  const after = (used) => shown(afterBorrowing(own, { used, isWhole: false }, own, [lent]));
  expect([after([own[0]]), after([]), after([lent[0]])]).toEqual([
    "a1 b1 x1 y1 (c1)",
    "a1 b1 x1 y1 (c1)",
    "x1 y1 (a1) (b1) (c1)",
  ]);
});

test("what another process has stored meanwhile wins over what was borrowed", () => {
  const lent = calls("a1");
  expect(shown(afterBorrowing([unused(call("a2"))], { used: lent, isWhole: true }, [], [lent]))).toBe("a2");
});

test.each([
  ["a1", "a2 v1", [], "a1 v1"],
  ["a1", "b1 v1", calls("b1"), "a1 b1 v1"],
  ["a1", "b1 v1", calls("a1"), "a1 (b1) (v1)"],
])("a merge of %s and %s", (first, second, used, merged) => {
  expect(shown(afterMerging(calls(first), calls(second), used))).toBe(merged);
  expect(shown(afterMerging([], calls("b1"), []))).toBe("(b1)");
});
