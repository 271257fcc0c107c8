import { expect, test } from "vitest";
import { wordDiff } from "../../src/core/diff.js";
import { NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

test("a word diff keeps rewritten phrases whole", () => {
  expect(
    wordDiff("Sorry. I will trace it today.", "Sorry. We regret all of it.").map(({ side, text }) => `${side}:${text}`),
  ).toEqual(["same:Sorry. ", "removed:I will trace it today", "added:We regret all of it", "same:."]);
});

const SHARDS = [1, 2, 3];

test("three shards write different files, and merge to the unsharded run", async () => {
  const cases = Array.from({ length: 20 }, (_, index) => ({ prompt: `Question ${index}`, skip: index === 5 }));
  const suite = { models: ["one", "two"], samples: 2, expect: [{ not: { contains: "7" } }, { judge: "Kind?" }], cases };
  const { box } = await setUp({
    script: ({ isJudge, question }) => (isJudge ? verdict(true) : question),
    suite,
    config: { prices: { one: { input: 0.1 }, two: { input: 0.7 }, large: { input: 3 } } },
  });
  const recorded = await Promise.all(SHARDS.map((index) => box.json(`record --shard ${index}/3`)));
  expect(recorded.map((run) => run.cases.length).reduce((sum, count) => sum + count)).toBe(40);
  expect(Object.keys(box.snapshots())).toHaveLength(38);
  for (const index of SHARDS) await box.cli(`run --shard ${index}/3 --reporter json=${index}.json`, NO_KEY);
  const [whole, merged] = [await box.json("run", NO_KEY), await box.json("merge 3.json 1.json 2.json")];
  expect([merged.code, merged.report]).toEqual([1, whole.report]);

  await box.cli("run -t 1 --shard 3/3 --reporter json=other.json");
  box.write({ "cut.json": box.read("3.json").slice(0, 500) });
  for (const [files, message] of [
    ["1.json 2.json", "3/3 is missing"],
    ["1.json 2.json 2.json 3.json", "2/3 is repeated"],
    ["1.json 2.json other.json", "different cases"],
    ["1.json 2.json cut.json", "cut short"],
  ]) {
    expect(await box.cli(`merge ${files}`)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  }
});

test("an empty shard is no error", async () => {
  const { box } = await setUp();
  const runs = await Promise.all(
    SHARDS.map((index) => box.cli(`run --shard ${index}/3 --reporter json=${index}.json`)),
  );
  expect([runs.map(({ code }) => code), (await box.json("merge 1.json 2.json 3.json")).statuses]).toEqual([
    [0, 0, 0],
    ["passed"],
  ]);
});

test("--base adds the changed prompt, reply and verdict to every report, with no key", async () => {
  const script = ({ isJudge, question, system }) =>
    isJudge ? verdict(!question.includes("Go away")) : system === "Be curt." ? "Go away." : "Welcome.";
  const cases = [
    { name: "edited", instructions: "Be kind." },
    { name: "untouched" },
    { name: "dropped", prompt: "Bye" },
  ];
  const { box } = await setUp({ script, suite: { prompt: "Hi", expect: [{ judge: "Kind?" }], cases } });
  await box.cli("record");
  box.git("init", "-q", "..");
  box.git("add", "-A");
  box.git("commit", "-qm", "Save");
  box.edit(SUITE, "Be kind.", "Be curt.");
  box.edit(SUITE, "dropped\n    prompt: Bye", "added");
  expect((await box.json("record --base main")).first.change.reply).toEqual({ before: "Welcome.", after: "Go away." });
  await box.cli("prune");
  const names = ["plain", "junit", "github", "markdown", "html"];
  const run = await box.json(
    ["run", "--base", "main", ...names.flatMap((name) => ["--reporter", `${name}=out.${name}`])],
    NO_KEY,
  );
  expect([run.cases.map(({ change }) => change?.kind), run.base]).toMatchObject([
    ["changed", undefined, "added"],
    { ref: "main", broken: 1, added: 1, removed: ["a › dropped"] },
  ]);
  for (const name of names)
    for (const line of ["- instructions: Be kind.", "+ instructions: Be curt.", "+ fail (0): Kind?"])
      expect(box.read(`out.${name}`), name).toContain(line);
  expect(await box.cli("run --base=--output=x")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--base cannot read"),
  });
});
