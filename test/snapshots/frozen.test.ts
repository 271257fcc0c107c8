import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { REPO, Sandbox } from "../support/project.js";

const FROZEN = join(REPO, "test/fixtures/frozen");

// If this fails, users' snapshots would miss too. Mend the code; never record the project again.
test("a recording of every kind of call, in format 1, is still a hit", async () => {
  const box = new Sandbox();
  const config = ["--config", join(FROZEN, "llmtest.config.yaml")];
  const run = await box.json(["run", "--mode", "replay", ...config]);
  expect(
    run.cases.filter(({ status }) => status !== "passed").map(({ name, message }) => `${name}: ${message}`),
  ).toEqual([]);
  expect(run.summary).toMatchObject({ passed: 30, liveCalls: 0 });
  for (const args of [
    ["prune", "--check"],
    ["judge", "-c", "Kind?", "--text", "Hello", "--mode", "replay"],
    ["judge", "calibrate", join(FROZEN, "labels.csv"), "--mode", "replay"],
  ]) {
    expect((await box.cli([...args, ...config])).code, args.join(" ")).toBe(0);
  }
  const fromCode = await box.cli(["proxy", "--mode", "replay", "--", process.execPath, "app.mjs"], {
    cwd: relative(box.root, FROZEN),
  });
  expect(fromCode).toMatchObject({ code: 0, stdout: "200\n200\n200\n200\ntrue\n" });
});
