// The built CLI on Node's Windows build, under Wine. This is not Windows itself.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, inject, test } from "vitest";
import { CLI, CONFIG, NO_KEY, provider, REPO, Sandbox, SUITE, setUp, verdict } from "../support/project.js";

const wine = inject("windows");
beforeEach(({ skip }) => skip(wine.missing !== undefined, wine.missing));

const onWindows = (path) => `Z:${path.replaceAll("/", "\\")}`;

const NODE_OPTIONS = `--require "Z:${join(import.meta.dirname, "without-keep-alive.cjs")}"`;

/** Node cannot use a Unix pipe there, so it gets files. */
async function cli(box, args, { env, cwd } = {}) {
  const [out, err] = ["out", "err"].map((name) => box.path(`../${name}`));
  const words = typeof args === "string" ? args.split(" ") : args;
  const { code } = await box.spawn(
    "sh",
    [
      "-c",
      'exec wine "$@" < /dev/null > "$OUT" 2> "$ERR"',
      "sh",
      join(wine.node, "node.exe"),
      onWindows(CLI),
      ...words,
    ],
    { cwd, env: { ...wine.env, WINEPATH: onWindows(wine.node), NODE_OPTIONS, OUT: out, ERR: err, ...env } },
  ).done;
  const [stdout, stderr] = [out, err].map((file) => readFileSync(file, "utf8"));
  return { code, stdout, all: stdout + stderr };
}

async function json(box, args, options) {
  const { code, stdout, all } = await cli(box, `${args} --reporter json`, options);
  if (!stdout) throw new Error(all);
  const report = JSON.parse(stdout);
  return { code, all, ...report, first: report.cases[0] };
}

const batchFile = (script) => `@echo off\r\nnode "%~dp0${script}" %*\r\n`;

test("init, record, replay and a miss", async () => {
  const standIn = await provider(({ method, isJudge }) =>
    method === "GET"
      ? { status: 200, body: { data: [{ id: "small" }] } }
      : isJudge
        ? verdict(true)
        : "Sorry. I will trace it.",
  );
  const box = new Sandbox({ "app/package.json": "{}" }, "my shop é");
  box.commit();
  const inApp = { cwd: "app" };
  expect((await cli(box, `init --endpoint ${standIn.url}/v1`, inApp)).stdout).toContain(
    "wrote prompts/support.test.yaml",
  );
  expect(box.read(".github/workflows/llmtest-app.yml")).toContain('working-directory: "app"');
  expect((await json(box, "record", inApp)).summary).toMatchObject({ passed: 1, liveCalls: 2 });
  standIn.stop();
  expect((await json(box, "run --mode replay", inApp)).summary).toMatchObject({ passed: 1, replayedCalls: 2 });
  box.edit("app/prompts/support.agent.md", "brief", "rude");
  expect(await cli(box, "run --mode replay", inApp)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/- .*brief[\s\S]*\+ .*rude/),
  });
});

/** One case of each kind whose key or fingerprint holds a path or a file's text. */
async function variedProject() {
  const calls = {
    Look: { name: "Grep", arguments: { pattern: "tax", output_mode: "content" } },
    Ask: { name: "stock", arguments: {} },
    Peck: { name: "parrot", arguments: {} },
  };
  const script = ({ isJudge, question, results }) => {
    if (isJudge) return verdict(true);
    return calls[question] && results.length === 0 ? { toolCalls: [calls[question]] } : `Got ${results[0] ?? question}`;
  };
  const { box, standIn } = await setUp({
    script,
    suite: {
      expect: [{ judge: "Kind?" }],
      cases: [
        { name: "agent", agent: "shop", promptFile: "texts/ask.md" },
        {
          name: "workspace",
          prompt: "Look",
          workspace: "w",
          skill: "greeter",
          expect: [{ contains: "/workspace/src/cart.js:1" }],
        },
        { name: "module", prompt: "Ask", tools: ["stock"], expect: [{ contains: "3 left" }] },
        { name: "documents", prompt: "Open?", tools: ["help"] },
        { name: "command", prompt: "café", client: "app", expect: [{ equals: "CAFÉ" }] },
      ],
    },
    files: {
      "prompts/deep/table.test.yaml": { prompt: "{{ask}}", cases: "rows.csv" },
      "prompts/deep/rows.csv": 'ask\n"One\ntwo"\nGrüße\n',
      "prompts/shop.agent.md": "---\ndescription: Helps.\n---\nBe kind.\nBe brief.\n",
      "prompts/texts/ask.md": "One line.\nAnother.\n",
      "prompts/w/src/cart.js": "const tax = 1;\nexport { tax };\n",
      "skills/greeter/SKILL.md": "---\nname: greeter\ndescription: Greets.\n---\nSay ahoy.\n",
      "skills/greeter/evals/evals.json": [{ prompt: "Hi", files: ["evals/files/a.txt"], must_include: ["Got"] }],
      "skills/greeter/evals/files/a.txt": "a\nb\n",
      "docs/hours/open.md": "# Hours\nOpen daily.\n",
      "tools/stock.mjs": 'export default { description: "Counts.", run: () => "3 left" };\n',
      "bin/app.js":
        'const { messages } = JSON.parse(require("fs").readFileSync(0));\nconsole.log(messages[0].text.toUpperCase());\n',
    },
  });
  box.write({
    [CONFIG]: {
      client: "main",
      judge: "main:large",
      clients: {
        main: { endpoint: standIn.url, apiKeyEnv: "TEST_KEY", model: "small" },
        app: { command: ["node", "bin/app.js"], sources: ["bin/**"] },
      },
      tools: { stock: { module: "tools/stock.mjs" }, help: { docs: { files: ["docs/**/*.md"] } } },
    },
  });
  return box;
}

const withoutTimes = (box) => JSON.stringify(box.snapshots()).replace(/,\\n *\\"latencyMs\\": [\d.]+/g, "");

/** As git checks text out on Windows, snapshots included. */
async function useLineEnds(box, end) {
  const { stdout } = await box.spawn("find", [".", "-type", "f", "-not", "-path", "./.llmtest/*"]).done;
  for (const name of stdout.trim().split("\n")) box.write({ [name]: box.read(name).replace(/\r?\n/g, end) });
}

test("snapshots that are recorded on one system replay on the other, both ways, and are the same", async () => {
  const [linux, windows] = [await variedProject(), await variedProject()];
  const replayed = { passed: 8, failed: 0, errored: 0, liveCalls: 0 };
  expect((await linux.json("record prompts skills")).summary.passed).toBe(8);
  await useLineEnds(windows, "\r\n");
  const recorded = await json(windows, "record prompts skills");
  expect(recorded.summary.passed, recorded.all).toBe(8);
  expect(withoutTimes(windows)).toBe(withoutTimes(linux));

  await useLineEnds(linux, "\r\n");
  expect((await json(linux, "run prompts skills --mode replay", NO_KEY)).summary).toMatchObject(replayed);
  expect((await cli(linux, "prune --check")).code).toBe(0);
  await useLineEnds(windows, "\n");
  expect((await windows.json("run prompts skills --mode replay", NO_KEY)).summary).toMatchObject(replayed);
});

test("the example replays, but for the cases that need better-sqlite3's Linux build", async () => {
  const box = new Sandbox();
  for (const name of [".llm-cache", "prompts", CONFIG]) cpSync(join(REPO, name), box.path(name), { recursive: true });
  const standing = ({ cases }) => cases.map(({ name, status }) => `${name}: ${status}`);
  const [here, there] = [await box.json("run"), await json(box, "run")];
  const differing = there.cases.filter((_case, index) => standing(there)[index] !== standing(here)[index]);
  expect([there.cases.length, differing.map(({ message }) => /better.sqlite3/.test(message))]).toEqual([
    here.cases.length,
    [true, true],
  ]);
});

test(".cmd files serve as a command, a key's source and an MCP server, and their arguments stay text", async () => {
  const odd = 'a "b" & c | é';
  const { box, standIn } = await setUp({
    script: ({ results }) => results[0] ?? { toolCalls: [{ name: "parrot", arguments: {} }] },
    suite: {
      cases: [
        { prompt: "Hi", client: "app" },
        { prompt: "Hi", client: "main", tools: ["server"] },
      ],
    },
    files: {
      "say.cmd": batchFile("say.js"),
      "say.js": "console.log(process.argv[2]);",
      "server.cmd": `@echo off\r\nnode "${onWindows(join(REPO, "test/fixtures/apps/mcp-2026.mjs"))}" serve\r\n`,
    },
  });
  const main = { endpoint: standIn.url, model: "small", apiKeyCommand: ["say", "key-0123456789"] };
  box.write({
    [CONFIG]: { clients: { main, app: { command: ["say", odd] } }, tools: { server: { mcp: { command: "server" } } } },
  });
  const { cases, all } = await json(box, "record");
  expect(
    cases.map(({ output }) => output),
    all,
  ).toEqual([odd, "a cracker"]);
  expect(standIn.requests[0].headers.authorization).toBe("Bearer key-0123456789");
});

test("a command that outlasts its time-out is stopped, and one that is missing is named", async () => {
  const clients = { slow: { command: ["slow"], timeout: "3s", retries: 0 }, none: { command: ["nowhere"] } };
  const box = new Sandbox({
    [CONFIG]: { clients },
    [SUITE]: {
      prompt: "Hi",
      cases: [
        { name: "slow", client: "slow" },
        { name: "none", client: "none" },
      ],
    },
    "slow.cmd": batchFile("slow.js"),
    "slow.js": "setTimeout(() => {}, 200_000);",
  });
  expect((await json(box, "run")).cases.map(({ message }) => message)).toEqual([
    expect.stringContaining("within the timeout of 3 s"),
    expect.stringMatching(/nowhere (could not be started|exited with)/),
  ]);
});

test("the proxy runs npm test, and passes its exit code on", async () => {
  const app = `const response = await fetch(process.env.OPENAI_BASE_URL + "/chat/completions", { method: "POST", body: '{"model": "m"}' });
console.log((await response.json()).choices[0].message.content);
process.exitCode = Number(process.env.CODE ?? 0);`;
  const { box, standIn } = await setUp({
    files: { "package.json": { scripts: { test: "node app.mjs" } }, "app.mjs": app },
  });
  const env = { npm_config_offline: "true", npm_config_update_notifier: "false" };
  expect(await cli(box, "proxy -- npm test", { env })).toMatchObject({
    code: 0,
    all: expect.stringMatching(/Hello there.*1 live/s),
  });
  standIn.stop();
  expect(await cli(box, "proxy --mode replay -- npm test", { env: { ...env, CODE: "3" } })).toMatchObject({
    code: 3,
    all: expect.stringContaining("1 replayed"),
  });
});

test("patterns and backslashes in arguments", async () => {
  const { box } = await setUp({ files: { "prompts/b.test.yaml": { prompt: "B" } } });
  for (const shard of [1, 2])
    await cli(box, `run prompts\\*.test.yaml --shard ${shard}/2 --reporter json=out\\shard-${shard}.json`);
  expect((await json(box, "merge out\\shard-*.json")).cases.map(({ file }) => file)).toEqual([
    SUITE,
    "prompts/b.test.yaml",
  ]);
  expect((await json(box, ["run", onWindows(box.path("prompts/b*"))].join(" "))).cases).toHaveLength(1);
  expect((await json(box, "run .\\prompts\\b.test.yaml")).cases).toHaveLength(1);
});
