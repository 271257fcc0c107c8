import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { KEY, provider, REPO, Sandbox, verdict } from "../support/project.js";
import { read } from "./session.js";

const script = ({ isJudge }) => (isJudge ? verdict(true) : "Hello there.");

function copyOfExample() {
  const box = new Sandbox();
  for (const name of ["prompts", ".llm-cache", "llmtest.config.yaml"])
    cpSync(join(REPO, name), box.path(name), { recursive: true });
  box.write({ "package.json": { type: "module" } });
  mkdirSync(box.path("node_modules"));
  symlinkSync(REPO, box.path("node_modules/llmtest"));
  return box;
}

test("the example replays with no key, and its script records the same again", async () => {
  const box = copyOfExample();
  const withoutLatency = () => [
    Object.keys(box.snapshots()),
    box.calls().map(({ key, request, reply }) => [key, request, { ...reply, latencyMs: 0 }]),
  ];
  const committed = withoutLatency();
  expect((await box.json("run --mode replay")).summary).toMatchObject({
    passed: 16,
    failed: 0,
    errored: 0,
    skipped: 0,
  });
  for (const args of ["prune --check", "judge calibrate prompts/data/labels.csv --mode replay --min-kappa 1"])
    expect((await box.cli(args)).code, args).toBe(0);
  expect((await box.spawn(process.execPath, ["prompts/from-code.js"]).done).all).toBe("billing\n");
  expect((await box.spawn(process.execPath, [join(REPO, "scripts/example/record.js"), box.root]).done).code).toBe(0);
  expect(withoutLatency()).toEqual(committed);
});

test("the comparison of two variants replays with no key, and is green", async () => {
  const box = new Sandbox();
  cpSync(join(REPO, "examples/inbox"), box.path("examples/inbox"), { recursive: true });
  const args = /`npm start -- (--config .*)`/.exec(read("examples/README.md"))[1];
  expect(await box.json(`run ${args}`)).toMatchObject({
    code: 0,
    summary: { passed: 28, failed: 20, excused: 20, skipped: 0 },
  });
  expect((await box.cli(`prune --check ${args}`)).code).toBe(0);
});

test("the example's suites run on another model", async () => {
  const standIn = await provider(script);
  const args = /npm start -- (.*--model .*)/.exec(read("examples/README.md"))[1];
  const { summary } = await copyOfExample().json(`run ${args}`, {
    env: { ANTHROPIC_API_KEY: KEY, ANTHROPIC_BASE_URL: standIn.url },
  });
  expect([summary.passed + summary.failed, summary.liveCalls]).toEqual([12, standIn.count]);
});
