import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

const prices = { small: { input: 1000, output: 2000 }, large: { input: 10_000, output: 20_000 } };
const [ANSWER, VERDICT] = [0.04, 0.4];
const suiteOf = (size, more = {}) => ({
  instructions: "Be kind.\nBe brief.",
  cases: Array.from({ length: size }, (_unused, index) => ({
    name: `case ${index}`,
    prompt: `Question ${index}`,
    expect: [{ judge: "Polite" }, { contains: "Hello" }, { judge: `On topic ${index}` }, { judge: `True ${index}` }],
  })),
  ...more,
});
const due = async (box, flags = "") => (await box.json(`record --dry-run${flags}`, NO_KEY)).dryRun;

test("after a one-line edit it counts every answer and verdict, gives the reason once, and leaves no trace", async () => {
  const { box, standIn } = await setUp({ suite: suiteOf(200), config: { prices } });
  await box.cli("record");
  box.remove(".llmtest");
  expect(await due(box)).toEqual({ answers: 0, verdicts: 0, costUsd: 0 });
  box.edit(SUITE, "Be brief.", "Be thorough.");
  const [before, calls] = [box.snapshots(), standIn.count];

  const { code, stdout } = await box.cli("record --dry-run", NO_KEY);
  expect(code).toBe(0);
  expect(stdout).toContain("Recording needs 200 replies and 600 verdicts. Likely cost: $248.00.");
  expect(stdout).toContain("200 cases, such as a › case 0");
  expect(stdout.match(/Be thorough/g)).toHaveLength(1);
  expect(stdout).not.toMatch(/passed|✓/);
  const { dryRun, summary } = await box.json("record --dry-run");
  expect(dryRun).toEqual({ answers: 200, verdicts: 600, costUsd: 248 });
  expect(summary).toMatchObject({ passed: 0, skipped: 200, liveCalls: 0 });
  expect([box.snapshots(), standIn.count, box.has(".llmtest")]).toEqual([before, calls, false]);

  box.write({ [SUITE]: suiteOf(200, { expect: [{ judge: "Calm" }] }) });
  expect(await due(box)).toEqual({ answers: 0, verdicts: 200, costUsd: 80 });
});

test("it honours filters, samples, models and --force, and prices a new case by its suite", async () => {
  const { box } = await setUp({ suite: suiteOf(2), config: { prices } });
  await box.cli("record");
  expect(await due(box, " --force")).toMatchObject({ answers: 2, verdicts: 6 });
  expect(await due(box, " --samples 3")).toMatchObject({ answers: 4, verdicts: 12 });
  expect(await due(box, " --model main:large")).toEqual({ answers: 2, verdicts: 6, costUsd: 3.2 });
  expect(await due(box, " --model main:unpriced")).toEqual({ answers: 2, verdicts: 6, costUsd: null });
  box.write({ [SUITE]: suiteOf(4) });
  const { costUsd, ...counts } = await due(box, " -t 3");
  expect(counts).toEqual({ answers: 1, verdicts: 3 });
  expect(costUsd).toBeCloseTo(ANSWER + 3 * VERDICT);
});

test("for cases never recorded it counts what record then asks for, at an unknown cost", async () => {
  const cases = [
    { name: "turns", turns: [{ user: "One", expect: [{ judge: "A" }] }, { user: "Two" }], expect: [{ judge: "B" }] },
    {
      name: "panel",
      prompt: "Hi",
      expect: [{ judge: { criterion: "C", models: ["main:a", "main:b"], threshold: 0.5 } }],
    },
    { name: "pair", prompt: "Ho", expect: [{ notWorseThan: "Hello" }] },
    {
      name: "typed",
      prompt: "Count",
      output: { kind: "schema", schema: "./types.ts#Count" },
      expect: [{ judge: "D" }],
    },
    { name: "skipped", prompt: "No", skip: true },
  ];
  const { box, standIn } = await setUp({
    suite: { cases },
    config: { prices },
    files: { "prompts/types.ts": "export interface Count { n: number }" },
    script: ({ isJudge, system }) =>
      !isJudge ? '{"n":1}' : /winner/.test(system) ? '{"winner":"tie"}' : verdict(true),
  });
  const before = readdirSync(box.root);
  expect(await due(box)).toEqual({ answers: 5, verdicts: 7, costUsd: null });
  expect(readdirSync(box.root)).toEqual(before);
  await box.cli("record");
  expect(standIn.count).toBe(12);
});

test.each([true, false])("it runs no tool (replay: %s), and expects as many steps as last time", async (replay) => {
  const { box } = await setUp({
    suite: {
      instructions: "Be kind.",
      prompt: "Hi",
      tools: { look: { module: "look.mjs", replay } },
    },
    files: {
      "prompts/look.mjs": `import { writeFileSync } from "node:fs";
        export default { run() { writeFileSync("ran", ""); return { found: 1 }; } };`,
    },
    script: ({ results }) => (results.length > 0 ? "Found." : { toolCalls: [{ name: "look", arguments: {} }] }),
  });
  expect((await box.cli("record")).code).toBe(0);
  box.remove("ran");
  expect(await due(box)).toMatchObject({ answers: 0 });
  box.edit(SUITE, "kind", "curt");
  expect(await due(box)).toMatchObject({ answers: 2 });
  expect(box.has("ran")).toBe(false);
});

test("documents that are not embedded yet are not fetched", async () => {
  const { box, standIn } = await setUp({
    suite: {
      prompt: "Hi",
      tools: { help: { docs: { files: ["a.md"], embeddings: "main:embed" } } },
      expect: [{ judge: "A" }],
    },
    files: { "prompts/a.md": "Kettles boil water." },
  });
  const { dryRun, stderr } = await box.json("record --dry-run");
  expect(dryRun).toMatchObject({ answers: 1, verdicts: 1 });
  expect(stderr).toContain("2 calls for tools or embeddings");
  expect([standIn.count, box.snapshots()]).toEqual([0, {}]);
});

test("a damaged snapshot is bad input, unless --force would replace it", async () => {
  const { box } = await setUp();
  await box.cli("record");
  box.write({ [Object.keys(box.snapshots())[0]]: "{" });
  expect((await box.cli("record --dry-run")).code).toBe(2);
  expect(await due(box, " --force")).toMatchObject({ answers: 1 });
});
