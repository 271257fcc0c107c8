import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { Cache } from "../../src/recording/index.js";
import { REPO, Sandbox } from "../support/project.js";

async function expectHits(box, project) {
  const config = ["--config", join(project, "llmtest.config.yaml")];
  const run = await box.json(["run", "--mode", "replay", ...config]);
  expect(
    run.cases.filter(({ status }) => status !== "passed").map(({ name, message }) => `${name}: ${message}`),
  ).toEqual([]);
  expect(run.summary).toMatchObject({ passed: 30, liveCalls: 0 });
  for (const args of [
    ["prune", "--check"],
    ["judge", "-c", "Kind?", "--text", "Hello", "--mode", "replay"],
    ["judge", "calibrate", join(project, "labels.csv"), "--mode", "replay"],
  ]) {
    expect((await box.cli([...args, ...config])).code, args.join(" ")).toBe(0);
  }
  const fromCode = await box.cli(["proxy", "--mode", "replay", "--", process.execPath, "app.mjs"], {
    cwd: relative(box.root, project),
  });
  expect(fromCode).toMatchObject({ code: 0, stdout: "200\n200\n200\n200\ntrue\n" });
}

// If this fails, users' snapshots would miss too. Mend the code; never record the projects again.
test.each([
  [1, "frozen"],
  [2, "frozen-2"],
])("a recording of every kind of call, in format %i, is still a hit", (_format, name) =>
  expectHits(new Sandbox(), join(REPO, "test/fixtures", name)),
);

test("a replay leaves format 1 as it is; migrate rewrites it with no key, and loses nothing", async () => {
  const box = new Sandbox();
  cpSync(join(REPO, "test/fixtures/frozen"), box.root, { recursive: true });
  mkdirSync(box.path("node_modules"));
  symlinkSync(REPO, box.path("node_modules/llmtest"));
  const before = box.snapshots();
  const calls = () => {
    const cache = new Cache({ root: box.root });
    return cache.list().map((path) => cache.whole(cache.load(path).calls));
  };
  const whole = calls();
  expect((await box.cli("run")).code).toBe(0);
  expect((await box.cli("migrate --dry-run")).stdout).toContain("34 snapshots to rewrite");
  expect(box.snapshots()).toEqual(before);
  expect(await box.cli("migrate")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("34 snapshots rewritten"),
  });
  expect(JSON.stringify(calls())).toBe(JSON.stringify(whole));
  expect((await box.cli("migrate")).stdout).toContain("0 snapshots rewritten in format 2, 34 already");
  await expectHits(box, box.root);
});

function copyOfThird() {
  const box = new Sandbox();
  cpSync(join(REPO, "test/fixtures/frozen-3"), box.root, { recursive: true });
  return box;
}

test("templates, tool marks, inputs and unused calls in format 2 are still read", async () => {
  const box = copyOfThird();
  expect((await box.json("run templates --mode replay")).summary).toMatchObject({ passed: 3, liveCalls: 0 });
  expect(JSON.stringify(box.calls())).toContain("You serve the shop in Oslo.");
  box.edit("prompts/templates.test.yaml", "./stock.mjs", "./other.mjs");
  box.write({ "prompts/other.mjs": box.read("prompts/stock.mjs") });
  expect((await box.json("run templates --mode replay")).first.message).toContain("another module");
});

test.each(["c906a43", "788530f"])("a review that release %s left pending is accepted", async (release) => {
  const box = copyOfThird();
  cpSync(box.path(`pending/${release}`), box.path(".llmtest/pending"), { recursive: true });
  expect(await box.cli("review --accept")).toMatchObject({ code: 0, stderr: "" });
  expect((await box.json(`run ${release} --mode replay`)).first).toMatchObject({
    status: "passed",
    output: "A new reply.",
  });
});
