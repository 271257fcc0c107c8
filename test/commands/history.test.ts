import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { setUp } from "../support/project.js";

const history = async (box, ...args) => JSON.parse((await box.cli(["history", "--json", ...args])).stdout);

test("history shows runs, cost and flaky cases, replays included", async () => {
  const { box, standIn } = await setUp({
    config: { prices: { small: { input: 1000, output: 0 } } },
    suite: { expect: [{ equals: "yes" }], cases: [{ prompt: "steady" }, { prompt: "shaky" }] },
  });
  for (const reply of ["yes", "no", "yes"]) {
    standIn.script = ({ question }) => (question === "steady" ? "yes" : reply);
    await box.cli("record --force");
  }
  await box.cli("run");
  const { runs, cases } = await history(box);
  expect(runs.map(({ passed, costUsd }) => [passed, costUsd])).toEqual([
    [2, 0.04],
    [1, 0.04],
    [2, 0.04],
    [2, 0],
  ]);
  expect(cases).toMatchObject([{ name: "shaky", passRate: 0.75, isFlaky: true }]);
  expect((await box.cli("history steady")).stdout).toMatch(/a › steady +main:small +✓✓✓✓ +100%/);
});

test("runs at once all land in the history, and a damaged database fails none", async () => {
  const { box } = await setUp({
    files: { ".llmtest/history.db": "Not a database at all, and long enough to be looked at." },
  });
  expect((await box.cli("record")).code).toBe(0);
  const codes = await Promise.all([1, 2, 3].map(async () => (await box.cli("record --force")).code));
  expect([codes, (await history(box)).runs.length]).toEqual([[0, 0, 0], 4]);
  new Sqlite(box.path(".llmtest/history.db")).exec("PRAGMA user_version = 99").close();
  expect([(await box.cli("record --force")).code, (await box.cli("history")).stderr]).toEqual([
    0,
    expect.stringContaining("newer llmtest"),
  ]);
});

test("the history keeps the latest 500 runs", async () => {
  const notes = Array.from({ length: 520 }, (_, index) => [
    `.llmtest/runs/${1000 + index}.json`,
    { run: { at: new Date(index * 1000).toISOString(), passed: index }, cases: [["a", "b", "m", "passed", 0, false]] },
  ]);
  const { box } = await setUp({ files: Object.fromEntries(notes) });
  const { runs, cases } = await history(box, "b", "--limit", "9999");
  expect([runs.length, runs[0].passed, cases[0].statuses.length]).toEqual([500, 20, 500]);
});
