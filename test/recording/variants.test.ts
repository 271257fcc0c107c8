import { expect, test } from "vitest";
import { NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

const suiteOf = (instructions, variants) => ({
  instructions,
  prompt: "Say {{q}}",
  expect: [{ judge: "Is it fine?" }],
  variants,
  cases: [{ vars: { q: "a" } }, { vars: { q: "b" } }],
});
const says = (instructions) => ({ instructions });
const THREE = { current: {}, short: says("Short"), kind: says("Kind") };

/** No two replies are alike, so one that was asked for again would show. */
async function recorded(suite) {
  let replies = 0;
  const script = ({ isJudge, system }) => (isJudge ? verdict(true) : `${system} ${++replies}`);
  const { box, standIn } = await setUp({ script, suite });
  expect((await box.cli("record")).code).toBe(0);
  return { box, standIn };
}

async function replay(box, flags = "") {
  const before = box.snapshots();
  const { cases, statuses } = await box.json(`run --mode replay ${flags}`.trim(), NO_KEY);
  expect(new Set(statuses)).toEqual(new Set(["passed"]));
  expect(box.snapshots()).toEqual(before);
  return cases.map(({ output }) => output);
}

async function expectTidy(box, runs) {
  // A recording that only copies calls drops none.
  await box.cli("prune");
  expect(Object.keys(box.snapshots())).toHaveLength(runs);
  expect(box.calls()).toHaveLength(runs * 2);
  expect((await box.cli("prune --check")).code).toBe(0);
}

test("adding variants leaves the files of an unchanged one as they are", async () => {
  const { box, standIn } = await recorded(suiteOf("Plain"));
  const before = box.snapshots();
  box.write({ [SUITE]: suiteOf("Plain", { short: says("Short"), current: {} }) });
  await replay(box, "--variant current");
  expect((await box.cli("record")).stderr).not.toContain("obsolete");
  expect(standIn.requests).toHaveLength(8);
  expect(box.snapshots()).toMatchObject(before);
  await expectTidy(box, 4);
});

test("a model that was tried with --model costs nothing as a variant", async () => {
  const { box, standIn } = await recorded(suiteOf("Plain"));
  await box.cli("record --model other");
  box.write({ [SUITE]: suiteOf("Plain", { current: {}, other: { model: "other" } }) });
  const replies = await replay(box);
  await box.cli("record");
  expect([await replay(box), standIn.requests.length]).toEqual([replies, 8]);
  await expectTidy(box, 6);
});

const EDITS = [
  ["promoting, with the variants removed", suiteOf("Short"), 2],
  ["promoting, with the old wording kept", suiteOf("Short", { current: {}, old: says("Plain") }), 4],
  ["promoting, with the winner left in", suiteOf("Short", THREE), 6],
  ["swapping two", suiteOf("Plain", { ...THREE, short: says("Kind"), kind: says("Short") }), 6],
  ["renaming and reordering", suiteOf("Plain", { nice: says("Kind"), base: {}, brief: says("Short") }), 6],
  ["spelling the baseline out", suiteOf(undefined, { ...THREE, current: says("Plain") }), 6],
];

test.each(EDITS.flatMap(([name, ...rest]) => ["prune record", "record prune"].map((steps) => [name, steps, ...rest])))(
  "%s costs nothing and loses nothing: %s",
  async (_name, steps, suite, runs) => {
    const { box, standIn } = await recorded(suiteOf("Plain", THREE));
    const earlier = await replay(box);
    box.write({ [SUITE]: suite });
    const replies = await replay(box);
    expect(earlier).toEqual(expect.arrayContaining(replies));
    for (const step of steps.split(" ")) {
      expect((await box.cli(step, NO_KEY)).code).toBe(0);
      expect(await replay(box)).toEqual(replies);
    }
    expect(standIn.requests).toHaveLength(12);
    await expectTidy(box, runs);
  },
);

test.each(["record", "record --variant short", "record --variant short --force"])(
  "the winner's replies outlive the reuse of its name: %s",
  async (command) => {
    const { box, standIn } = await recorded(suiteOf("Plain", THREE));
    const won = await replay(box, "--variant short");
    box.write({ [SUITE]: suiteOf("Short", { ...THREE, short: says("Shorter still") }) });
    expect((await box.cli(command)).stderr).not.toContain("obsolete");
    expect(await replay(box, "--variant current")).toEqual(won);
    expect(standIn.requests).toHaveLength(16);
    await expectTidy(box, 6);
  },
);

test("two variants that ask the same are paid for once, and each has its file", async () => {
  const { box, standIn } = await recorded(suiteOf("Plain", { current: {}, same: says("Plain"), again: {} }));
  expect(standIn.requests).toHaveLength(4);
  await expectTidy(box, 6);
});

test("a variant with a tool of its own never gets another's result", async () => {
  const tool = (name) => ({ find: { module: `./${name}.mjs` } });
  const { box } = await setUp({
    script: ({ body }) => {
      const last = body.messages.at(-1);
      return last.role === "tool" ? last.content : { toolCalls: [{ name: "find", arguments: {} }] };
    },
    suite: { prompt: "Hi", tools: tool("one"), variants: { current: {}, other: { tools: tool("two") } } },
    files: Object.fromEntries(
      ["one", "two"].map((name) => [
        `prompts/${name}.mjs`,
        `export default { description: "Finds", run: () => "${name}" };`,
      ]),
    ),
  });
  await box.cli("record");
  expect(await replay(box)).toEqual(["one", "two"]);
});

test("only a variant that is removed becomes obsolete, on other models too", async () => {
  const { box } = await recorded(suiteOf("Plain", THREE));
  await box.cli("record --model other");
  expect((await box.cli("run --variant kind")).stderr).toBe("");
  box.write({ [SUITE]: suiteOf("Short", { current: {} }) });
  expect((await box.cli("run --mode replay")).stderr).toContain("8 snapshots");
  expect((await box.cli("prune")).stdout).toContain("4 snapshots removed, 4 moved");
  await replay(box, "--model other");
  await expectTidy(box, 4);
});

test("a dry run counts the new variant alone", async () => {
  const { box } = await recorded(suiteOf("Plain"));
  box.write({ [SUITE]: suiteOf(undefined, { old: says("Plain"), short: says("Short") }) });
  const { stdout } = await box.cli("record --dry-run");
  expect(stdout).toContain("Recording needs 2 replies and 2 verdicts");
  expect(stdout).toContain("a › a [short]");
});
