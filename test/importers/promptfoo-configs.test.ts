// With PROMPTFOO_FOLDER, promptfoo itself runs each config too. That is a folder in which `npm install promptfoo node@22` has been run.
import { join, resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { REPO } from "../support/project.js";
import { CONFIGS, requestsOf } from "./configs.js";
import { IMPORT, promptfooProject } from "./imported.js";

const { PROMPTFOO_FOLDER } = process.env;
const VERDICTS = { passed: "pass", failed: "fail" };

async function ours(box) {
  const imported = await box.cli(IMPORT);
  expect([imported.code, imported.all]).toEqual([0, expect.not.stringContaining("Marked skip")]);
  const { cases } = await box.json("record");
  return cases.map(({ name, status, message }) => [name, VERDICTS[status] ?? message]).sort();
}

async function theirs(box) {
  const modules = resolve(PROMPTFOO_FOLDER, "node_modules");
  const off = ["TELEMETRY", "UPDATE", "SHARING", "REMOTE_GENERATION"].map((name) => [`PROMPTFOO_DISABLE_${name}`, "1"]);
  const env = {
    ...Object.fromEntries(off),
    PROMPTFOO_PYTHON: "python3",
    BENCH_LOOPBACK_ONLY: "1",
    BENCH_MEMORY_FILE: box.path("memory"),
  };
  const command = [join(modules, ".bin/promptfoo"), "eval", "--no-cache", "--no-table", "--output", "out.json"];
  const args = ["--require", join(REPO, "bench/preload.cjs"), ...command];
  const { all } = await box.spawn(join(modules, "node/bin/node"), args, { env }).done;
  expect(box.has("out.json"), all).toBe(true);
  const { results } = JSON.parse(box.read("out.json")).results;
  // Its failureReason is 2 for an error, which is no verdict.
  const verdictOf = ({ success, failureReason, error }) => (success ? "pass" : failureReason === 2 ? error : "fail");
  return results.map((result) => [result.testCase.description, verdictOf(result)]).sort();
}

/** The settings that decide a reply, under one name whatever the API. */
const settingsOf = ({ requests }) =>
  requests
    .filter(({ path, isJudge, system }) => !path.startsWith("/app") && !isJudge && !/grading output/.test(system))
    .map(({ body }) => {
      const { model, temperature, response_format: format, tools = [] } = body;
      const limit = body.max_tokens ?? body.max_completion_tokens ?? body.max_output_tokens;
      return JSON.stringify([model, temperature, limit, format, tools.map((tool) => (tool.function ?? tool).name)]);
    })
    .sort();

describe.each(Object.entries(CONFIGS))("%s", (_name, given) => {
  test("is imported whole, sends what it did and gives the verdicts that it did", async () => {
    const { box, standIn } = await promptfooProject(given);
    const verdicts = await ours(box);
    expect(verdicts).toEqual(verdicts.map(([name]) => [name, name.split(" ")[0]]));
    for (const { description } of [given.config.tests ?? []].flat())
      if (description) expect(verdicts.map(([name]) => name)).toContain(description);
    if (given.sent) expect(new Set(requestsOf(standIn))).toEqual(new Set(given.sent));
    const { count } = standIn;
    const { cases } = await box.json("run --mode replay");
    expect([cases.map(({ name, status }) => [name, VERDICTS[status]]).sort(), standIn.count]).toEqual([
      verdicts,
      count,
    ]);
  });

  test.skipIf(!PROMPTFOO_FOLDER)("promptfoo itself agrees", { timeout: 180_000 }, async () => {
    const { box, standIn } = await promptfooProject(given);
    const observe = async (run) => {
      standIn.requests.length = 0;
      return { verdicts: await run(box), requests: requestsOf(standIn), settings: settingsOf(standIn) };
    };
    expect(await observe(ours)).toEqual(await observe(theirs));
  });
});
