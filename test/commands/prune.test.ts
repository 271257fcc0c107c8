import { expect, test } from "vitest";
import { applyPrune, planPrune } from "../../src/commands/prune/plan.js";
import { readProject } from "../../src/config/project.js";
import { policyOf } from "../../src/recording/mode.js";
import { runSelection } from "../../src/runner/run.js";
import { selectCases } from "../../src/suites/selection.js";
import { SUITE, setUp, verdict } from "../support/project.js";
import { seeded } from "../support/wire.js";

const suiteOf = (...cases) => ({ cases: cases.map(([name, prompt, more]) => ({ name, prompt, ...more })) });

test("prune removes only its own files of cases that are gone, and moves those of renamed ones", async () => {
  const { box } = await setUp({ suite: suiteOf(["kept", "1"], ["skipped", "2"], ["old", "3"], ["gone", "4"]) });
  await box.cli("record");
  await box.cli("record --model main:other");
  await box.cli(["judge", "-c", "Kind?", "--text", "Hi"]);
  const foreign = {
    ".llm-cache/a/notes.json": "{}",
    ".llm-cache/README.md": "Ours",
    ".llm-cache/a/copy.json": Object.entries(box.snapshots()).find(([path]) => path.includes("gone"))[1],
  };
  box.write({
    ...foreign,
    [SUITE]: suiteOf(["kept", "1"], ["skipped", "2", { skip: true }], ["new", "3"]),
    "prompts/b.test.yaml": "cases: [",
  });
  const before = box.snapshots();
  expect((await box.cli("prune")).code).toBe(2);
  box.remove("prompts/b.test.yaml");
  expect([(await box.cli("prune --dry-run")).code, (await box.cli("prune --check")).code, box.snapshots()]).toEqual([
    0,
    1,
    before,
  ]);

  expect((await box.cli("prune")).stdout).toContain("2 snapshots removed, 2 moved.");
  const left = Object.keys(box.snapshots()).filter((path) => !(path in foreign));
  expect(left.map((path) => /\/(_judge|kept|new|skipped|old|gone)/.exec(path)[1])).toEqual([
    "_judge",
    "kept",
    "kept",
    "new",
    "new",
    "skipped",
    "skipped",
  ]);
  expect(box.snapshots()).toMatchObject(foreign);
  for (const args of ["prune --check", "run --mode replay", "run --mode replay --model main:other"])
    expect((await box.cli(args)).code, args).toBe(0);
});

test.each([1, 2, 3, 4])(
  "no sequence of rename, move, delete, skip, filter and prune loses a needed call (seed %i)",
  async (seed) => {
    const random = seeded(seed * 7919);
    const pick = (items) => items[Math.floor(random() * items.length)];
    const { box } = await setUp({
      script: ({ isJudge, number }) => (isJudge ? verdict(true) : `Reply ${number}`),
      suite: null,
    });
    // Some cases ask the same, so that a key alone does not say whose recording is whose.
    let cases = Array.from({ length: 9 }, (_, id) => ({
      suite: "a",
      name: `case ${id}`,
      prompt: `Question ${id % 7}`,
      samples: 1 + (id % 2),
    }));
    const save = (withSkips) => {
      if (box.has("prompts")) box.remove("prompts");
      for (const suite of new Set(cases.map((each) => each.suite))) {
        const own = cases
          .filter((each) => each.suite === suite)
          .map(({ suite: _suite, skip, ...rest }) => ({ ...rest, skip: withSkips && skip }));
        box.write({ [`prompts/${suite}.test.yaml`]: { expect: [{ judge: "Kind?" }], cases: own } });
      }
      return readProject({ cwd: box.root, env: box.env, onWarning() {} });
    };
    const run = async (project, mode, filter = {}) =>
      (await runSelection(project, await selectCases(project, filter), { policy: policyOf(mode), filter }, () => {}))
        .summary;
    await run(await save(), "auto");
    await run(await save(), "auto", { models: ["main:other"] });

    for (let step = 0; step < 30; step++) {
      const chosen = pick(cases);
      await pick([
        () => Object.assign(chosen, { name: `renamed ${step}` }),
        () => Object.assign(chosen, { suite: pick(["a", "b", "deep/c"]) }),
        () => Object.assign(chosen, { skip: !chosen.skip }),
        () => {
          if (cases.length > 4) cases = cases.filter((each) => each !== chosen);
        },
        async () => run(await save(true), "auto", { name: chosen.name }),
        async () => applyPrune(await planPrune(await save(true))),
      ])();
      for (const filter of [{}, { models: ["main:other"] }])
        expect(await run(await save(false), "replay", filter), `step ${step}`).toMatchObject({ passed: cases.length });
    }
  },
);

test("the snapshots of a suite that runs only by its path are kept", async () => {
  const { box } = await setUp({ files: { "slow/b.test.yaml": { prompt: "Hi" } } });
  await box.cli("record slow/b.test.yaml");
  expect((await box.cli("prune")).stdout).toBe("Nothing to prune.\n");
});
