// A comparison pairs the same question, the samples that both sides have, and each case once.
import { expect, test } from "vitest";
import { SUITE, setUp } from "../support/project.js";

const echo = ({ system, question }) => (system === "Bad" ? "No." : question);
const table = (questions, more) => ({
  instructions: "Good",
  prompt: "Say {{question}}",
  expect: [{ contains: "{{question}}" }],
  cases: questions.map((question, index) => ({ name: String(index + 1), vars: { question } })),
  ...more,
});

async function committed(suite, { script = echo, files, isOfEarlierRelease } = {}) {
  const { box, standIn } = await setUp({ script, suite, files });
  await box.cli("record");
  for (const [path, text] of isOfEarlierRelease ? Object.entries(box.snapshots()) : [])
    box.write({ [path]: { ...JSON.parse(text), input: undefined } });
  box.commit();
  return { box, standIn };
}

test.each([false, true])(
  "a new first row fixes nothing (files of an earlier release: %s)",
  async (isOfEarlierRelease) => {
    const { box } = await committed(table(["apple", "pear", "plum"]), { isOfEarlierRelease });
    box.write({ [SUITE]: table(["fig", "apple", "pear", "plum"]) });
    expect((await box.json("record --base HEAD")).base).toMatchObject({
      fixed: 0,
      broken: 0,
      unknown: 1,
      passRate: { cases: 3 },
    });
    box.write({ [SUITE]: table(["fig", "apple", "pear", "plum"], { instructions: "Bad" }) });
    expect((await box.json("record --base HEAD")).base).toMatchObject({ fixed: 0, broken: 3, unknown: 1 });
  },
);

test.each([false, true])(
  "rows that a new column renames are still paired (files of an earlier release: %s)",
  async (isOfEarlierRelease) => {
    const files = { "prompts/rows.csv": "id,question\n1,apple\n2,pear\n" };
    const { box } = await committed(table([], { cases: "rows.csv" }), { files, isOfEarlierRelease });
    box.write({
      "prompts/rows.csv": "id,question,note\n1,apple,red\n2,pear,green\n",
      [SUITE]: table([], { cases: "rows.csv", instructions: "Bad" }),
    });
    await box.cli("record");
    await box.cli("prune");
    expect((await box.json("run --base HEAD")).base).toMatchObject({
      broken: 2,
      added: 0,
      removed: [],
      passRate: { cases: 2 },
    });
  },
);

test("a case whose own question or workspace was edited has no old side", async () => {
  const script = ({ question, results }) =>
    question === "Read"
      ? (results[0] ?? { toolCalls: [{ name: "Read", arguments: { file_path: "a.txt" } }] })
      : question;
  const suite = (word) => ({
    cases: [
      { name: "asked", prompt: word, expect: [{ contains: word }] },
      { name: "read", prompt: "Read", workspace: "work", expect: [{ contains: word }] },
    ],
  });
  const { box } = await committed(suite("apple"), { script, files: { "prompts/work/a.txt": "apple" } });
  box.write({ [SUITE]: suite("pear"), "prompts/work/a.txt": "pear" });
  const { statuses, base } = await box.json("record --base HEAD");
  expect([statuses, base]).toMatchObject([["passed", "passed"], { fixed: 0, unknown: 2 }]);
});

test("more samples than the base has break nothing", async () => {
  const script = ({ number }) => (number < 3 ? "apple" : "No.");
  const { box } = await committed(table(["apple"]), { script });
  const { first, base } = await box.json("record --samples 5 --concurrency 1 --base HEAD");
  expect([first.status, first.sinceBase]).toEqual(["failed", { kind: "same", before: "passed", after: "passed" }]);
  expect(base.passRate.difference.value).toBe(0);
});

test("three cases on four variants are three cases", async () => {
  const variants = Object.fromEntries([0, 1, 2, 3].map((seed) => [`v${seed}`, { options: { seed } }]));
  const { box } = await committed(table(["apple", "pear", "plum"], { variants }));
  box.edit(SUITE, "Good", "Bad");
  expect((await box.json("record --base HEAD")).base).toMatchObject({
    broken: 12,
    passRate: { cases: 3, difference: { isClear: false } },
  });
});

test("a variant that errors on the hard cases looks no better for it", async () => {
  const script = ({ system, question }) =>
    question.includes("easy") ? question : system === "B" ? { status: 400, body: {} } : "No.";
  const variants = { a: {}, b: { instructions: "B" } };
  const config = { prices: { small: { input: 1000, output: 2000 } } };
  const { box } = await setUp({ script, config, suite: table(["easy 1", "easy 2", "hard 1", "hard 2"], { variants }) });
  const [a, b] = (await box.json("record")).comparison;
  expect([a.passRate, a.costUsd, a.cases, a.leftOut]).toEqual([b.passRate, b.costUsd, 2, 2]);
  expect((await box.cli("run")).stdout.replace(/\s+/g, " ")).toContain(
    "covers the 2 cases that all of them have a result for. Each one's count: a 4, b 2.",
  );
});

test("drift on another model is held against the suite's own recording", async () => {
  const script = ({ body, question }) => (question.includes(body.model === "newer" ? "p" : "pear") ? "No." : question);
  const { box } = await committed(table(["pear", "plum", "fig"]), { script });
  const kinds = async () =>
    JSON.parse((await box.cli("drift --model newer --json")).stdout).cases.map(({ drift }) => drift);
  expect(await kinds()).toEqual(["reworded", "regressed", "reworded"]);
  box.remove(".llm-cache");
  expect(await kinds()).toEqual(["new", "new", "new"]);
});

const ofOwn = (...words) => ({
  prompt: "Hi",
  cases: words.map((instructions, index) => ({
    name: String(index),
    instructions,
    expect: [{ contains: instructions }],
  })),
});
const alone = (prompt, contains) => ({ prompt, expect: [{ contains }] });
const withColumn = { prompt: "{{question}} {{more}}", expect: [{ contains: "{{more}}" }], vars: { more: "apple" } };

test.each([
  [
    "rows that differ in their instructions alone shift",
    ofOwn("a", "b"),
    ofOwn("z", "a", "b"),
    ["unknown", "passed", "passed"],
  ],
  ["a suite's only question and its check change", alone("apple", "apple"), alone("pear", "pear"), ["unknown"]],
  ["a suite's only prompt is reworded", alone("apple", "pear"), alone("a pear", "pear"), ["failed"]],
  [
    "a row gains a column that is sent",
    table(["apple"], withColumn),
    { ...withColumn, cases: [{ name: "1", vars: { question: "apple", more: "pear" } }] },
    ["unknown"],
  ],
  [
    "model becomes models, with an edit",
    table(["apple"]),
    table(["apple"], { instructions: "Bad", models: ["small", "large"] }),
    ["passed", "absent"],
  ],
])("%s", async (_name, before, after, expected) => {
  const { box } = await committed(before, { script: ({ system, question }) => `${system} ${question}` });
  box.write({ [SUITE]: after });
  expect((await box.json("record --base HEAD")).cases.map(({ sinceBase }) => sinceBase.before)).toEqual(expected);
});
