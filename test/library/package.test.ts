import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { KEY, NO_KEY, provider, REPO, Sandbox, setUp, verdict } from "../support/project.js";

const folder = mkdtempSync(join(tmpdir(), "llmtest-pack-"));
const tarball = join(folder, "llmtest.tgz");
const tool = (path) => join(REPO, "node_modules", path);

beforeAll(() => {
  // Packed from a copy without scripts, because npm would build again under the other tests' feet.
  const copy = join(folder, "source");
  for (const name of ["package.json", "bin", "dist", "schemas", "action.yml", "LICENSE"])
    cpSync(join(REPO, name), join(copy, name), { recursive: true });
  execFileSync("npm", ["pkg", "delete", "scripts"], { cwd: copy });
  const packed = execFileSync("npm", ["pack", "--silent", "--offline"], { cwd: copy, encoding: "utf8" }).trim();
  cpSync(join(copy, packed), tarball);
});
afterAll(() => rmSync(folder, { recursive: true }));

/** Unpacks the package as npm would with --ignore-scripts, so without the native module. */
function install(box, ...others) {
  mkdirSync(box.path("node_modules/llmtest"), { recursive: true });
  execFileSync("tar", ["-xzf", tarball, "--strip-components=1", "-C", box.path("node_modules/llmtest")]);
  for (const name of ["jiti", ...others]) symlinkSync(tool(name), box.path(`node_modules/${name}`));
}

test("publint and attw accept the package", () => {
  const publint = spawnSync(tool(".bin/publint"), ["run", tarball, "--strict"], { encoding: "utf8" });
  expect(publint.status, publint.stdout).toBe(0);
  // vitest itself can only be imported, so its entry has no CommonJS form.
  for (const flags of [
    ["--profile", "node16", "--exclude-entrypoints", "vitest"],
    ["--profile", "esm-only"],
  ]) {
    const attw = spawnSync(tool(".bin/attw"), [tarball, "--no-definitely-typed", ...flags], { encoding: "utf8" });
    expect(attw.status, attw.stdout).toBe(0);
  }
});

test("the packed CLI runs init, records and replays", async () => {
  const box = new Sandbox();
  install(box);
  const cli = (args, env) =>
    box.spawn(process.execPath, ["node_modules/llmtest/bin/llmtest.js", ...args.split(" ")], { env }).done;
  const env = { OPENAI_API_KEY: KEY, OPENAI_BASE_URL: (await provider()).url };
  await cli("init", env);
  expect([(await cli("record", env)).code, (await cli("run --reporter html=r.html", { CI: "1" })).code]).toEqual([
    0, 0,
  ]);
  expect(box.has(/\$schema=(.*)/.exec(box.read("llmtest.config.yaml"))[1])).toBe(true);
});

test("importing the library starts nothing, and its types are inferred", async () => {
  const typed = `import { ask, askOrThrow, schema } from "llmtest";
    import "llmtest/vitest";
    import { expect } from "vitest";
    type Same<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A ? false : true) : false;
    const is = <Wanted,>() => <Got,>(_value: Got, _same: Same<Got, Wanted>) => {};
    is<boolean>()(await askOrThrow("", "yesNo"), true);
    is<"a" | "b">()(await askOrThrow("", { kind: "choice", of: ["a", "b"] }), true);
    is<(1 | 2)[]>()(await askOrThrow("", { kind: "choices", of: [1, 2] }), true);
    is<number | null>()(await askOrThrow("", { kind: "number", nullable: true }), true);
    is<{ id: number }[]>()(await askOrThrow("", { kind: "objects", schema: schema<{ id: number }>({}) }), true);
    const answer = await ask("", "dateTimeRange");
    if (answer.valid) is<{ start: string; end: string }>()(answer.value, true);
    await expect("Hi").not.toSatisfyCriterion("Rude?");`;
  const box = new Sandbox({ "typed.mts": typed });
  install(box, "vitest", "@types");
  const checked = await box.spawn(process.execPath, [
    tool("typescript/bin/tsc"),
    ..."--noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node typed.mts".split(" "),
  ]).done;
  expect(checked).toMatchObject({ code: 0, stdout: "" });
  expect(await box.spawn(process.execPath, ["-e", 'require("llmtest"); import("llmtest")']).done).toMatchObject({
    code: 0,
    all: "",
  });
  expect(box.has(".llmtest")).toBe(false);
});

const body = (wrap, define) => `
  const model = recordingModel();
  for (const name of ["kind", "also kind", "rude"]) {
    ${define}(name, ${wrap}(async () => {
      await new Promise((resolve) => setTimeout(resolve, 20));
      await expect(await model.reply(name)).toSatisfyCriterion("Is it kind?");
    }));
  }
  test("negated", ${wrap}(() => expect("rude").not.toSatisfyCriterion("Is it kind?")));`;

const FRAMEWORKS = {
  vitest: {
    file: "a.test.mjs",
    source: `import { recordingModel } from "llmtest"; import "llmtest/vitest"; import { expect, test } from "vitest";${body("", "test.concurrent")}`,
    args: [tool("vitest/vitest.mjs"), "run"],
    recorded: /1 failed \| 3 passed/,
    keyless: [0, /4 skipped/],
  },
  jest: {
    file: "a.test.js",
    source: `const { recordingModel } = require("llmtest"); require("llmtest/jest");${body("", "test.concurrent")}`,
    args: [tool("jest/bin/jest.js"), "--no-cache"],
    recorded: /1 failed, 3 passed/,
    keyless: [1, /Set TEST_KEY[\s\S]*4 failed/],
  },
  "node:test": {
    file: "a.test.mjs",
    source: `import { test } from "node:test"; import { recordingModel } from "llmtest"; import { expect, recorded } from "llmtest/node-test";${body("recorded", "test")}`,
    args: ["--test", "--test-reporter=tap", "a.test.mjs"],
    recorded: /# pass 3\n# fail 1/,
    keyless: [0, /# fail 0\n.*\n# skipped 4/],
  },
};

test.each(Object.keys(FRAMEWORKS))("a project on %s passes, fails and skips as it should", async (name) => {
  const { file, source, args, recorded, keyless } = FRAMEWORKS[name];
  const script = ({ isJudge, question }) =>
    isJudge ? verdict(!question.includes("rude"), "It was judged on its manners.") : question;
  const { box, standIn } = await setUp({ script, suite: null, files: { [file]: source, "package.json": {} } });
  install(box, "vitest");
  box.env.NO_COLOR = "1";
  const run = (options) => box.spawn(process.execPath, args, options).done;
  expect(await run(NO_KEY)).toMatchObject({ code: keyless[0], all: expect.stringMatching(keyless[1]) });
  expect(await run()).toMatchObject({ code: 1, all: expect.stringMatching(recorded) });
  const files = Object.values(box.snapshots()).map((text) => JSON.parse(text));
  expect(files.map(({ suite, case: title, calls }) => [suite, title, calls.length])).toEqual([
    [file, "also kind", 2],
    [file, "kind", 2],
    [file, "negated", 1],
    [file, "rude", 2],
  ]);
  standIn.stop();
  const replayed = await run(NO_KEY);
  expect(replayed.all).toMatch(recorded);
  expect(replayed.all).toContain("It was judged on its manners.");
});

const SWALLOWING = {
  vitest: `import { ask } from "llmtest"; import "llmtest/vitest"; import { test } from "vitest"; test("a", BODY);`,
  jest: `const { ask } = require("llmtest"); require("llmtest/jest"); test("a", BODY);`,
  "node:test": `import { test } from "node:test"; import { ask } from "llmtest";
    import { recorded } from "llmtest/node-test"; test("a", recorded(BODY)); test("b", recorded(() => ask("Other", "yesNo")));`,
};

test.each(Object.keys(FRAMEWORKS))("on %s, a test that swallows a miss fails, and outdated calls go", async (name) => {
  const { file, args } = FRAMEWORKS[name];
  const source = SWALLOWING[name].replace("BODY", 'async () => { await ask("First", "yesNo").catch(() => false); }');
  const { box } = await setUp({
    script: '{"value": true}',
    suite: null,
    files: { [file]: source, "package.json": {} },
  });
  install(box, "vitest");
  const run = () => box.spawn(process.execPath, args).done;
  box.write({ "llmtest.config.yaml": `${box.read("llmtest.config.yaml")}ci: { mode: replay }\n` });
  const missed = await box.spawn(process.execPath, args, { env: { CI: "1" } }).done;
  expect(missed).toMatchObject({ code: 1, all: expect.stringContaining("A call got no reply") });
  if (name === "jest") expect(missed.all).toMatch(/Tests: +1 failed/);
  expect((await run()).code).toBe(0);
  box.edit(file, "First", "Second");
  await run();
  expect(
    box
      .calls()
      .map(({ request }) => request.messages[0].text)
      .sort(),
  ).toEqual({ vitest: ["Second"], jest: ["First", "Second"], "node:test": ["Other", "Second"] }[name]);
});

test("node:test's tests of one name keep each other's calls, also while one is skipped", async () => {
  const source = `import { test } from "node:test"; import { recordingModel } from "llmtest"; import { recorded } from "llmtest/node-test";
    test("a", { skip: Boolean(process.env.SKIP) }, recorded(() => recordingModel().reply("One")));
    test("a", recorded(() => recordingModel().reply(process.env.SECOND ?? "Two")));`;
  const { box, standIn } = await setUp({ suite: null, files: { "a.mjs": source } });
  install(box);
  for (const env of [{}, { SKIP: "1" }, { SKIP: "1", SECOND: "Three" }, { SECOND: "Four" }, {}])
    expect((await box.spawn(process.execPath, ["a.mjs"], { env }).done).code).toBe(0);
  expect(standIn.requests.map(({ question }) => question)).toEqual(["One", "Two", "Three", "Four"]);
});

test("two vitest projects that run one file both replay, and a recording from before they had names hits", async () => {
  const { file, args } = FRAMEWORKS.vitest;
  const source = SWALLOWING.vitest.replace("BODY", '() => ask(process.env.LOCALE ?? "en", "yesNo")');
  const { box, standIn } = await setUp({ script: '{"value": true}', suite: null, files: { [file]: source } });
  install(box, "vitest");
  const run = (options) => box.spawn(process.execPath, args, options).done;
  await run();
  const projects = ["en", "fr"].map((name) => ({ test: { name, env: { LOCALE: name } } }));
  box.write({ "vitest.config.mjs": `export default ${JSON.stringify({ test: { projects } })};` });
  await run();
  expect([standIn.count, (await run({ env: { ...NO_KEY.env, NO_COLOR: "1" } })).all]).toEqual([
    2,
    expect.stringMatching(/Tests +2 passed/),
  ]);
});
