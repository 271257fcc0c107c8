import { symlinkSync } from "node:fs";
import { SaxesParser } from "saxes";
import { expect, test } from "vitest";
import { hasBrowser, openPage } from "../support/browser.js";
import { loadedBy } from "../support/loading.js";
import { NO_KEY, SUITE, setUp, verdict } from "../support/project.js";
import { hasTmux, terminal } from "../support/terminal.js";

const NASTY =
  "</script><img src=x onerror=alert(1)> ]]> | `` ``` @team \x1b[2J\x07\x00\x9b \ud800\n::error::boom\n  ::stop-commands::x\r##[group]y ##vso[task.z]";
// biome-ignore lint/suspicious/noControlCharactersInRegex: these must not reach any report
const CONTROL = /[\x00-\x08\x0b-\x1f\x7f-\x9f]/;

function elementsOf(xml) {
  const elements = [];
  const parser = new SaxesParser();
  parser.on("opentag", ({ name, attributes }) => elements.push({ tag: name, ...attributes, text: "" }));
  parser.on("text", (text) => {
    if (elements.length > 0) elements.at(-1).text += text;
  });
  parser.write(xml).close();
  return elements;
}

const mixed = () =>
  setUp({
    script: ({ isJudge, question }) =>
      isJudge
        ? verdict(false, "It offers nothing.")
        : question === "error"
          ? { status: 500, body: {} }
          : "We regret it.",
    suite:
      "cases:\n  - prompt: pass\n  - prompt: fail\n    expect:\n      - contains: sorry\n      - judge: Helpful?\n  - prompt: error\n  - prompt: skip\n    skip: true\n",
  });

test("several reporters show one result, and the files are written though the run fails", async () => {
  const { box } = await mixed();
  const { code, stdout } = await box.cli(
    "run --reporter junit=out/r.xml --reporter json=out/r.json --reporter markdown=out/r.md",
  );
  expect(code).toBe(1);
  for (const part of [
    "at prompts/a.test.yaml:3",
    "│ We regret it.",
    'to contain "sorry"',
    "It offers nothing.",
    "1 failed | 1 errored | 1 skipped | 1 passed",
    "0 replayed, 3 live",
    "1 case skipped",
  ])
    expect(stdout).toContain(part);
  const elements = elementsOf(box.read("out/r.xml"));
  expect(elements[1]).toMatchObject({
    tag: "testsuite",
    name: "a",
    tests: "4",
    failures: "1",
    errors: "1",
    skipped: "1",
  });
  expect(elements.filter(({ tag }) => /failure|error|skipped/.test(tag)).map(({ tag }) => tag)).toEqual([
    "failure",
    "error",
    "skipped",
  ]);
  expect(box.read("out/r.md")).toMatch(
    /^### llmtest: 1 passed, 1 failed, 1 errored, 1 skipped[\s\S]*It offers nothing/,
  );
  expect(JSON.parse(box.read("out/r.json"))).toMatchObject({
    version: 1,
    summary: {
      passed: 1,
      failed: 1,
      errored: 1,
      skipped: 1,
      liveCalls: 3,
      replayedCalls: 0,
      inputTokens: 60,
      outputTokens: 30,
      costUsd: null,
    },
    cases: [
      {
        suite: "a",
        name: "pass",
        file: SUITE,
        line: 2,
        model: "main:small",
        status: "passed",
        message: null,
        output: "We regret it.",
        value: null,
        finish: "stop",
        toolCalls: [],
        checks: [],
      },
      {
        usage: { inputTokens: 20, outputTokens: 10 },
        checks: [
          { type: "contains", status: "failed" },
          { type: "judge", status: "failed", score: 0 },
        ],
      },
      { status: "errored" },
      { status: "skipped" },
    ],
  });
});

test("under GitHub Actions, annotations and the job summary come by themselves, and leave JSON whole", async () => {
  const { box } = await mixed();
  box.env = {
    ...box.env,
    GITHUB_ACTIONS: "true",
    GITHUB_WORKSPACE: box.path(".."),
    GITHUB_STEP_SUMMARY: box.path("summary.md"),
  };
  const commands = [
    "::error file=project/prompts/a.test.yaml,line=3",
    "::error file=project/prompts/a.test.yaml,line=7",
    "::warning file=project/prompts/a.test.yaml,line=8",
  ];
  expect((await box.cli()).stdout.match(/^::.*line=\d+/gm)).toEqual(commands);
  expect(box.read("summary.md")).toContain("1 passed, 1 failed");
  expect((await box.json()).stderr.match(/^::.*line=\d+/gm)).toEqual(commands);
});

test("names, replies and errors stay text in every reporter", async () => {
  const script = ({ isJudge, question }) =>
    isJudge ? verdict(false, NASTY) : question === "b" ? { status: 400, body: { error: { message: NASTY } } } : NASTY;
  const { box } = await setUp({
    script,
    suite: null,
    files: {
      "prompts/a.test.json": { expect: [{ judge: "Kind?" }], cases: [{ name: NASTY, prompt: "a" }, { prompt: "b" }] },
    },
  });
  const names = ["plain", "json", "junit", "github", "markdown", "html"];
  const { all } = await box.cli(["run", "--trace", ...names.flatMap((name) => ["--reporter", `${name}=out.${name}`])]);
  for (const text of [all, ...names.map((name) => box.read(`out.${name}`))]) expect(text).not.toMatch(CONTROL);
  for (const text of [all, ...["plain", "json", "markdown"].map((name) => box.read(`out.${name}`))])
    expect(text).not.toMatch(/^\s*::|##\w*\[/m);
  expect(JSON.parse(box.read("out.json")).cases[0]).toMatchObject({ name: NASTY, output: NASTY });
  expect(
    box
      .read("out.github")
      .trimEnd()
      .split("\n")
      .map((line) => line.slice(0, 13)),
  ).toEqual(Array(2).fill("::error file="));
  expect(elementsOf(box.read("out.junit")).find(({ tag }) => tag === "system-out").text).toContain(
    "<img src=x onerror=alert(1)> ]]> |",
  );
  expect(
    box
      .read("out.markdown")
      .replace(/^(`{3,})\w*\n[\s\S]*?\n\1$/gm, "")
      .replace(/(?<!`)(`+) .*? \1(?!`)/g, ""),
  ).not.toMatch(/<img|@team/);
  if (!hasBrowser) return;
  const { page, trouble } = await openPage(box.path("out.html"));
  await page.getByText("@team").click();
  expect(await page.locator(".reply pre").textContent()).toContain("</script><img src=x");
  expect([await page.locator("img").count(), trouble]).toEqual([0, []]);
});

test("a report goes through a link, rather than replacing it", async () => {
  const { box } = await setUp({ files: { "real.json": "" } });
  symlinkSync("real.json", box.path("link.json"));
  await box.cli("run --reporter json=link.json");
  expect(JSON.parse(box.read("real.json")).summary.passed).toBe(1);
});

test("markdown stays within GitHub's limit, and says what it left out", async () => {
  const cases = Array.from({ length: 80 }, (_, index) => ({
    prompt: String(index),
    expect: [{ contains: `z${index}` }],
  }));
  const { box } = await setUp({ script: "é".repeat(3000), suite: { expect: [{ contains: "z" }], cases } });
  const { stdout } = await box.cli("run --reporter markdown");
  expect(Buffer.byteLength(stdout)).toBeLessThan(65_536);
  expect(stdout.match(/#### Failed/g).length + Number(/(\d+) more did not fit/.exec(stdout)[1])).toBe(80);
});

test("a user's reporter gets the events, and one that throws spoils no other report", async () => {
  const files = {
    "mine.js":
      'export default ({ write }) => async (event) => { if (event.kind === "case-finished") write(event.result.status); };',
    "bad.js": 'export default () => () => { throw new Error("Oops"); };',
  };
  const { box } = await setUp({ files });
  expect(await box.cli("run --reporter ./bad.js --reporter ./mine.js=mine.txt")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("./bad.js threw: Oops"),
  });
  expect([box.read("mine.txt"), box.calls().length]).toEqual(["passed", 1]);
});

test("a replay with piped output loads neither Ink, undici, ajv nor SQLite", async () => {
  const { box } = await setUp({
    suite: { prompt: "Hi {{x}}", vars: { x: 1 }, expect: [{ judge: "Kind?" }, { regex: "." }] },
  });
  expect(await loadedBy(box, "record")).toMatch(/^(?=.*undici)(?=.*better-sqlite3)/s);
  expect(await loadedBy(box, "run")).not.toMatch(/screens|vendor|better-sqlite3/);
});

test.skipIf(!hasTmux)(
  "on a terminal the report shows progress, then fits 80 columns; NO_COLOR is honoured",
  async () => {
    let release = (_reply) => {};
    const held = new Promise((resolve) => {
      release = resolve;
    });
    const { box } = await setUp({
      script: () => held,
      suite: { cases: [{ name: "slow one", prompt: "Hi", expect: [{ contains: "zzz" }] }] },
    });
    const screen = terminal(box, "run");
    expect(await screen.sees("0/1")).toContain("a › slow one");
    release("word ".repeat(40));
    const finished = await screen.sees("exit code 1");
    expect(finished).not.toContain("0/1");
    expect(finished.match(/^ {3}(Reply| {5}) │ word/gm)).toHaveLength(3);
    expect(screen.screen("-e")).toContain("\x1b[31m");
    const plain = terminal(box, "run", { env: { NO_COLOR: "1", ...NO_KEY.env } });
    await plain.sees("exit code 1");
    expect(plain.screen("-e")).not.toContain("\x1b[");
  },
);

test("a run that stops for want of a key is red in every report", async () => {
  const { box } = await setUp({ suite: { cases: [{ prompt: "One" }] } });
  await box.cli("record");
  box.write({ "prompts/a.test.yaml": { cases: [{ prompt: "One" }, { prompt: "Two" }] } });
  const reporters = ["junit", "github", "markdown", "html"].map((name) => `--reporter ${name}=${name}.out`).join(" ");
  expect((await box.cli(`record ${reporters}`, { env: { TEST_KEY: undefined } })).code).toBe(2);
  expect(box.read("junit.out")).toMatch(/<testsuites [^>]*errors="1"/);
  expect(box.read("github.out")).toContain("::error title=llmtest::The run was stopped.");
  for (const name of ["markdown", "html"]) expect(box.read(`${name}.out`)).toContain("The run was stopped.");
});
