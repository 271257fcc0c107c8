import { describe, expect, test } from "vitest";
import { chooseMode } from "../../src/recording/mode.js";
import { inTurn, NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

describe("the mode table", () => {
  test.each([
    ["auto", "fits", 0, "passed", "Old", "Old"],
    ["auto", "is missing, with a key", 0, "passed", "New", "New"],
    ["auto", "is missing, with no key", 0, "skipped", null, undefined],
    ["replay", "fits", 0, "passed", "Old", "Old"],
    ["replay", "is missing, with a key", 1, "errored", null, undefined],
    ["replay", "is missing, with no key", 1, "errored", null, undefined],
    ["live", "fits", 0, "passed", "New", "New"],
    ["live", "is missing, with a key", 0, "passed", "New", "New"],
  ])("%s, when the snapshot %s", async (mode, situation, code, status, output, stored) => {
    const { box, standIn } = await setUp({ script: "Old" });
    if (situation === "fits") await box.cli("record");
    Object.assign(standIn, { script: () => "New", count: 0 });
    const run = await box.json(`run --mode ${mode}`, situation.endsWith("no key") ? NO_KEY : {});
    expect(run).toMatchObject({ code, first: { status, output } });
    expect([standIn.count, box.calls()[0]?.reply.text]).toEqual([output === "New" ? 1 : 0, stored]);
    if (status === "skipped") expect(run.first.message).toContain("Set TEST_KEY and run llmtest record");
  });

  test("live, with no key for one client, exits 2 before any call", async () => {
    const { box, standIn } = await setUp({
      config: { judge: "anthropic:claude-x" },
      suite: { prompt: "Hi", expect: [{ judge: "Kind?" }] },
    });
    expect(await box.cli("run --mode live")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("ANTHROPIC_API_KEY"),
    });
    expect(standIn.count).toBe(0);
  });
});

test("the mode comes from the flag, then the variable, then ci.mode", () => {
  expect(chooseMode("auto", { LLM_PROMPT_TESTING_FORCE_API: "1", CI: "true" }, "replay")).toBe("auto");
  expect(chooseMode(undefined, { LLM_PROMPT_TESTING_FORCE_API: "TRUE", CI: "true" }, "replay")).toBe("live");
  expect(chooseMode(undefined, { LLM_PROMPT_TESTING_FORCE_API: "0", CI: "false" }, "replay")).toBe("auto");
  expect(chooseMode(undefined, { CI: "true" }, undefined)).toBe("auto");
  for (const name of [
    "CI",
    "GITHUB_ACTIONS",
    "GITLAB_CI",
    "CIRCLECI",
    "TRAVIS",
    "BITBUCKET_BUILD_NUMBER",
    "APPVEYOR",
    "TF_BUILD",
    "JENKINS_URL",
    "TEAMCITY_VERSION",
    "CODEBUILD_BUILD_ID",
  ]) {
    expect(chooseMode(undefined, { [name]: "True" }, "replay"), name).toBe("replay");
  }
});

test("record needs a key only for what is missing, and records in CI too", async () => {
  const { box, standIn } = await setUp({ config: { ci: { mode: "replay" } } });
  box.env.CI = "true";
  expect((await box.cli("run")).code).toBe(1);
  expect(await box.cli("record", NO_KEY)).toMatchObject({ code: 2, stderr: expect.stringContaining("needs TEST_KEY") });
  expect((await box.cli("record")).code).toBe(0);
  expect((await box.cli("record", NO_KEY)).code).toBe(0);
  await box.cli("record --force");
  await box.cli("run", { env: { LLM_PROMPT_TESTING_FORCE_API: "true" } });
  expect(standIn.count).toBe(3);
});

test("a new criterion costs one verdict and no answer; judge --force renews only verdicts", async () => {
  const { box, standIn } = await setUp({ suite: { prompt: "Hi", expect: [{ judge: "Kind?" }] } });
  expect((await box.json("judge")).statuses).toEqual(["errored"]);
  await box.cli("record");
  box.edit(SUITE, "Kind?", "Brief?");
  expect((await box.json("run", NO_KEY)).first).toMatchObject({
    status: "skipped",
    message: expect.stringContaining("- Kind?\n+ Brief?"),
  });
  expect((await box.json("judge")).summary).toMatchObject({ passed: 1, liveCalls: 1, replayedCalls: 1 });
  standIn.script = () => verdict(false);
  expect((await box.json("judge --force")).statuses).toEqual(["failed"]);
  expect(standIn.requests.filter(({ isJudge }) => !isJudge)).toHaveLength(1);
  expect(box.calls().map(({ kind }) => kind)).toEqual(["answer", "verdict"]);
});

test("samples keep their own replies, and one more costs one call", async () => {
  const { box } = await setUp({
    script: inTurn("A", "B", "C", "D"),
    client: { concurrency: 1 },
    suite: { prompt: "Hi", samples: 3, passRate: 0.3, expect: [{ equals: "B" }] },
  });
  await box.cli("record");
  expect((await box.json("run", NO_KEY)).first).toMatchObject({
    status: "passed",
    output: "B",
    samples: { passed: 1, total: 3 },
  });
  box.edit(SUITE, "samples: 3", "samples: 4");
  expect(await box.json()).toMatchObject({ statuses: ["failed"], summary: { liveCalls: 1, replayedCalls: 3 } });
  expect(box.calls().map(({ reply }) => reply.text)).toEqual(["A", "B", "C", "D"]);
});

test.each(["record --force --samples 1", "judge --judge main:other", "record --model main:other"])(
  "%s drops no call that a plain run needs",
  async (command) => {
    const { box } = await setUp({ suite: { prompt: "Hi", samples: 3, expect: [{ judge: "Kind?" }] } });
    await box.cli("record");
    expect((await box.json(command)).summary.liveCalls).toBeGreaterThan(0);
    expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
  },
);

test("a re-recording that fails leaves the old one whole; a first one keeps what it paid for", async () => {
  const { box, standIn } = await setUp({
    script: inTurn("One", { status: 500, body: {} }, "Two", "New", { status: 500, body: {} }),
    suite: { turns: [{ user: "a" }, { user: "b" }] },
  });
  expect((await box.cli("record")).code).toBe(1);
  expect((await box.json("record")).summary).toMatchObject({ passed: 1, liveCalls: 1, replayedCalls: 1 });
  const before = box.snapshots();
  expect((await box.cli("record --force")).code).toBe(1);
  expect([standIn.count, box.snapshots()]).toEqual([5, before]);
});

test.each(["--model main:other", "--samples 1", "--judge main:other"])(
  "under %s an edited prompt still replaces its old answer",
  async (flags) => {
    const { box } = await setUp({ suite: { prompt: "Old words" } });
    await box.cli(`record ${flags}`);
    box.edit(SUITE, "Old", "New");
    await box.cli(`record ${flags}`);
    expect(box.calls().map(({ request }) => request.messages[0].text)).toEqual(["New words"]);
  },
);
