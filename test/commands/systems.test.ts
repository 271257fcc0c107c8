// What differs between shells, file systems and repositories.
import { mkdirSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { CLI, NO_KEY, Sandbox, SUITE, setUp, until } from "../support/project.js";
import { hasTmux, terminal } from "../support/terminal.js";

describe("one Ctrl-C", () => {
  test("under npx and bash keeps the calls that were paid for, and writes the report", async () => {
    const suite = { turns: ["a", "b", "c"].map((user) => ({ user })) };
    const { box, standIn } = await setUp({ suite, script: ({ number }) => (number < 3 ? "Yes." : () => {}) });
    mkdirSync(box.path("node_modules/.bin"), { recursive: true });
    symlinkSync(CLI, box.path("node_modules/.bin/llmtest"));
    const env = { npm_config_script_shell: "bash", npm_config_offline: "true", npm_config_update_notifier: "false" };
    const args = ["--no-install", "llmtest", "record", "--reporter", "json=out.json"];
    const running = box.spawn("npx", args, { env, detached: true });
    await until(() => standIn.count === 3);
    process.kill(-running.child.pid, "SIGINT");
    await running.done;
    expect([box.calls().length, JSON.parse(box.read("out.json")).interrupted]).toEqual([2, true]);
  });

  const COUNTING = `let count = 0;
process.on("SIGINT", () => { if (count++ === 0) setTimeout(() => { console.log("interrupts:", count); process.exit(); }, 500); });
console.log("ready"); setInterval(() => {}, 1000);`;

  test.each([-1, 1])("reaches the proxy's program once, sent to %i times llmtest's id", async (sign) => {
    const box = new Sandbox({ "app.js": COUNTING });
    const running = box.start("proxy -- node app.js", { detached: true });
    await until(() => running.stdout.includes("ready"));
    for (const target of [sign * running.child.pid, running.child.pid]) process.kill(target, "SIGINT");
    expect(await running.done).toMatchObject({ code: 130, stdout: "ready\ninterrupts: 1\n" });
  });

  test.skipIf(!hasTmux)("at a terminal reaches the proxy's program once", async () => {
    const screen = terminal(new Sandbox({ "app.js": COUNTING }), "proxy -- node app.js");
    await screen.sees("ready");
    screen.press("C-c");
    expect(await screen.sees("exit code")).toMatch(/interrupts: 1\n.*exit code 130/s);
  });
});

test("patterns in arguments are expanded where no shell has", async () => {
  const { box } = await setUp({
    files: { "prompts/b.test.yaml": { prompt: "B" } },
  });
  for (const shard of [1, 2])
    await box.cli(`run prompts/*.test.yaml --shard ${shard}/2 --reporter json=shard-${shard}.json`);
  expect((await box.json("merge shard-*.json")).statuses).toEqual(["passed", "passed"]);
  expect((await box.json("run prom*")).statuses).toEqual(["passed", "passed"]);
  expect(await box.cli("merge none-*.json")).toMatchObject({ code: 2, stderr: expect.stringContaining("none-*.json") });
});

test("a reply is kept although its file is held for a moment", async () => {
  const holding = `const fs = require("fs"), rename = fs.renameSync; let until;
fs.renameSync = (from, to) => {
  if (to.includes(".llm-cache") && Date.now() < (until ??= Date.now() + 300)) throw Object.assign(new Error("held"), { code: "EPERM" });
  rename(from, to);
};`;
  const { box } = await setUp({ files: { "hold.cjs": holding } });
  const { code } = await box.cli("record", { env: { NODE_OPTIONS: "--require ./hold.cjs" } });
  expect([code, box.calls().length]).toEqual([0, 1]);
});

test.each([
  ['process.stdout.write(process.env.PYTHONUTF8 + " voilà")', { status: "passed", output: "1 voilà" }],
  ['process.stdout.write("voilà", "latin1")', { status: "errored", message: expect.stringContaining("not UTF-8") }],
])("a command that does %s", async (code, result) => {
  const { box } = await setUp({
    files: { "app.js": code },
    config: { clients: { main: { command: ["node", "app.js"] } } },
  });
  expect((await box.json()).first).toMatchObject(result);
});

test("names that macOS spells decomposed replay where git has composed them", async () => {
  const filesIn = (form) => ({ ["docs/café.md".normalize(form)]: "Open daily.", "docs/caff.md": "Open late." });
  const { box } = await setUp({
    files: filesIn("NFD"),
    suite: { prompt: "Open?", tools: ["help"] },
    client: { sources: ["docs/*"] },
    config: { tools: { help: { docs: { files: ["docs/*.md"] } } } },
  });
  expect((await box.cli("record")).code).toBe(0);
  expect((await box.json("run", NO_KEY)).statuses).toEqual(["passed"]);
  box.remove("docs");
  box.write(filesIn("NFC"));
  expect((await box.json("run", NO_KEY)).statuses).toEqual(["passed"]);
});

describe("copies of a skill", () => {
  const skill = (folder, body = "Say ahoy.") => ({
    [`${folder}/SKILL.md`]: `---\nname: greeter\ndescription: Greets.\n---\n${body}`,
    [`${folder}/evals/evals.json`]: [{ prompt: "Hi", must_include: ["Hello"] }],
  });
  const run = async (files, args) => (await setUp({ suite: { prompt: "Hi", skill: "greeter" }, files })).box.cli(args);

  test.each([
    [{ ...skill("skills/greeter"), ...skill("skills/greeter-workspace/skill-snapshot", "Say hi.") }, "skills"],
    [{ ...skill("tools/.claude/skills/greeter"), ...skill("tools/.agents/skills/greeter") }, "tools"],
  ])("count as one, row %#", async (files, folder) => {
    expect((await run(files, `run ${SUITE} ${folder}`)).stdout).toContain("2 passed (2)");
  });

  test("an old copy runs if it is named, and two that differ stay two", async () => {
    const old = "skills/greeter-workspace/skill-snapshot";
    expect((await run(skill(old), `run ${old}`)).stdout).toContain("1 passed (1)");
    expect((await run({ ...skill("a/greeter"), ...skill("b/greeter", "Say hi.") }, "run")).stderr).toContain(
      "is shared by",
    );
  });
});

test.each([
  [
    { "app/pnpm-lock.yaml": "" },
    ["corepack enable in app", "pnpm install --frozen-lockfile in app", "pnpm exec llmtest run in app"],
  ],
  [{ "yarn.lock": "" }, ["corepack enable in .", "yarn install --frozen-lockfile in .", "yarn run llmtest run in app"]],
  [{ "app/package-lock.json": "{}" }, ["npm ci in app", "npx --no-install llmtest run in app"]],
  [{}, ["npm install in app", "npx --no-install llmtest run in app"]],
])("init in a subfolder beside %j writes its workflow at the top", async (files, commands) => {
  const box = new Sandbox({ "app/package.json": "{}", ...files });
  box.commit();
  expect((await box.cli("init", { cwd: "app" })).stdout).toContain("wrote ../.github/workflows/llmtest-app.yml");
  const { steps } = parse(box.read(".github/workflows/llmtest-app.yml")).jobs.replay;
  expect(steps.filter(({ run }) => run).map((step) => `${step.run} in ${step["working-directory"] ?? "."}`)).toEqual(
    commands,
  );
});
