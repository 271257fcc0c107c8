import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { CLI, NO_KEY, REPO, Sandbox, setUp } from "../support/project.js";

const yaml = (path) => parse(readFileSync(join(REPO, path), "utf8"));
const validate = (file) =>
  spawnSync(process.execPath, [join(REPO, "node_modules/@action-validator/cli/cli.mjs"), file]).status;

async function recordedProject() {
  const { box } = await setUp({
    config: { prices: { small: { input: 1 } } },
    suite: { cases: ["a", "b", "c", "d"].map((prompt) => ({ prompt })) },
  });
  await box.cli("record");
  box.commit();
  mkdirSync(box.path("node_modules/.bin"), { recursive: true });
  symlinkSync(CLI, box.path("node_modules/.bin/llmtest"));
  const shell = (script, env = NO_KEY.env) =>
    box.spawn("bash", ["-eo", "pipefail", "-c", script], {
      env: { npm_config_offline: "true", npm_config_update_notifier: "false", ...env },
    }).done;
  return { box, shell };
}

const commandOf = (job) => job.steps.find(({ run }) => run?.includes("llmtest")).run;

test("the Action, the recipes and init's workflow fit GitHub's published schemas", async () => {
  const box = new Sandbox({ "broken.yml": "on: push\njobs:\n  a:\n    step: []\n" });
  await box.cli("init");
  const files = [
    "action.yml",
    ...["pull-request", "shards", "nightly-drift"].map((name) => `docs/recipes/github-${name}.yml`),
  ].map((path) => join(REPO, path));
  expect([...files, box.path(".github/workflows/llmtest.yml"), box.path("broken.yml")].map(validate)).toEqual([
    0, 0, 0, 0, 0, 1,
  ]);
});

test("the GitLab recipe fits GitLab's published schema", async () => {
  const recipe = readFileSync(join(REPO, "docs/recipes/gitlab-ci.yml"), "utf8");
  // The linter is built for Node 22, and lacks only this on Node 20.
  const union = "Set.prototype.union ??= function (other) { return new Set([...this, ...other]); };";
  const box = new Sandbox({ ".gitlab-ci.yml": recipe, "union.cjs": union });
  box.commit();
  const args = ["--require", "./union.cjs", join(REPO, "node_modules/.bin/gitlab-ci-local"), "--list"];
  const lint = async () => (await box.spawn(process.execPath, args).done).all;
  expect(await lint()).toContain("llmtest: [3/3]");
  box.edit(".gitlab-ci.yml", "reports:", "reprots:");
  expect(await lint()).toMatch(/Invalid.*reprots/s);
});

test("the Action's script runs with the pull-request recipe's inputs, fetching a base that it lacks", async () => {
  const { box, shell } = await recordedProject();
  box.git("clone", "-q", "--bare", ".", "../origin.git");
  box.git("remote", "add", "origin", "../origin.git");
  box.git("--git-dir=../origin.git", "branch", "release;x");
  const { inputs, runs } = yaml("action.yml");
  const given = {
    ...yaml("docs/recipes/github-pull-request.yml").jobs.replay.steps.find(({ uses }) => uses?.includes("llmtest"))
      .with,
    base: "release;x",
  };
  const env = Object.entries(runs.steps[0].env).map(([name, value]) => [
    name,
    value.replace(/\$\{\{ inputs\.(\S+) \}\}/, (_, input) => given[input] ?? inputs[input].default),
  ]);
  expect(await shell(runs.steps[0].run, Object.fromEntries(env))).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/mode replay[\s\S]*Since origin\/release;x: 0 broken/),
  });
  expect(box.has("llmtest.html")).toBe(true);
});

test("the commands of the shard, drift and GitLab recipes run", async () => {
  const { box, shell } = await recordedProject();
  const { shard, merge } = yaml("docs/recipes/github-shards.yml").jobs;
  for (const index of shard.strategy.matrix.shard)
    await shell(commandOf(shard).replaceAll("${{ matrix.shard }}", index));
  expect(await shell(commandOf(merge))).toMatchObject({ code: 0, stdout: expect.stringContaining("4 passed") });
  expect(await shell(commandOf(yaml("docs/recipes/github-nightly-drift.yml").jobs.drift), {})).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("4 same"),
  });

  await shell("rm shard-*.json");
  const gitlab = yaml("docs/recipes/gitlab-ci.yml");
  for (let index = 1; index <= gitlab.llmtest.parallel; index++)
    await shell(gitlab.llmtest.script[0], { CI_NODE_INDEX: index, CI_NODE_TOTAL: gitlab.llmtest.parallel });
  expect((await shell(gitlab["llmtest-report"].script[0])).code).toBe(0);
  expect(box.read(gitlab["llmtest-report"].artifacts.reports.junit)).toContain('tests="4"');
});

test.each([
  ["HEAD^1", true, "Since HEAD^1: 0 broken, 0 fixed, 0 changed, 1 added"],
  ["origin/main", true, "Since origin/main: 0 broken, 0 fixed, 0 changed, 1 added"],
  ["main~1", true, "Since origin/main~1: 0 broken, 0 fixed, 0 changed, 2 added"],
  ["v1", true, "Since v1: 0 broken, 0 fixed, 0 changed, 2 added"],
  ["a commit", true, ": 0 broken, 0 fixed, 0 changed, 2 added"],
  ["0".repeat(40), true, "6 passed"],
  ["main", false, "Since origin/main: 0 broken, 0 fixed, 0 changed, 1 added"],
])("on a pull request's merge, the Action finds the base %s (shallow: %s)", async (base, isShallow, said) => {
  const { box, shell } = await recordedProject();
  const first = box.git("rev-parse", "HEAD").trim();
  box.git("tag", "v1");
  for (const branch of ["topic", "main"]) {
    box.git("checkout", "-qB", branch, first);
    box.write({ [`prompts/${branch}.test.yaml`]: { prompt: branch }, ".git/info/exclude": "node_modules\nclone" });
    await box.cli("record");
    box.commit();
  }
  box.git("checkout", "-qb", "merged");
  box.git("merge", "-q", "--no-ff", "topic");
  box.git(
    "clone",
    "-q",
    "--single-branch",
    "--no-tags",
    ...(isShallow ? ["--depth=1"] : []),
    `file://${box.root}`,
    "clone",
  );
  symlinkSync(box.path("node_modules"), box.path("clone/node_modules"));
  const env = { LLMTEST_COMMAND: "run", LLMTEST_MODE: "replay", LLMTEST_BASE: base === "a commit" ? first : base };
  const { code, all } = await shell(`cd clone\n${yaml("action.yml").runs.steps[0].run}`, env);
  expect([code, all]).toEqual([0, expect.stringContaining(said)]);
  if (!isShallow) expect(box.has("clone/.git/shallow")).toBe(false);
});
