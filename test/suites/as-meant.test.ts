// What the user wrote is sent as they meant it, or they are told.
import { describe, expect, test } from "vitest";
import { check } from "../../src/importers/promptfoo/bridge/check.js";
import { readResult } from "../../src/tools/mcp/result.js";
import { inTurn, KEY, SUITE, setUp } from "../support/project.js";
import { hasPython } from "../support/python.js";
import { workbook } from "../support/workbook.js";

const echo = ({ question }) => question;
const run = async (suite, more) => (await setUp({ script: echo, suite, ...more })).box.json();
const VARS = "vars: { vip: False, price: 19.90, zip: 007, more: { coupon: null } }\n";
const TYPED = { vip: false, price: 19.9, zip: "007", more: { coupon: null } };

describe("vars keep their type", () => {
  test("for promptFrom and custom checks", async () => {
    const files = {
      [SUITE]: `${VARS}promptFrom: ./p.mjs\nexpect: [{ custom: "./p.mjs#same" }]`,
      "prompts/p.mjs":
        "export default JSON.stringify; export const same = (text, { vars }) => text === JSON.stringify(vars);",
    };
    const { first } = await run(null, { files });
    expect([first.status, JSON.parse(first.output)]).toEqual(["passed", TYPED]);
  });

  test.each([
    [{ vip: "{{vip}}", price: "{{price}}", zip: "{{zip}}", more: "{{more}}" }, TYPED],
    [{ q: "It costs {{price}}" }, { q: "It costs 19.90" }],
  ])("in an application's body %j", async (body, sent) => {
    const script = (request) => ({ status: 200, body: { answer: JSON.stringify(request.body) } });
    const { first } = await run(null, {
      script,
      client: { api: "http", body, reply: "answer" },
      files: { [SUITE]: `${VARS}prompt: Hi` },
    });
    expect(JSON.parse(first.output)).toEqual(sent);
  });
});

describe("tables", () => {
  const files = { "prompts/a.xlsx": workbook([["id"], [{ value: 1234567890123456789n }]], [["id"], ["second"]], []) };

  test("a workbook's long number keeps its digits, and its other sheets are named", async () => {
    const { first, stderr } = await run({ prompt: "{{id}}", cases: "a.xlsx" }, { files });
    expect([first.output, stderr]).toEqual(["1234567890123456789", expect.stringContaining("left out: Sheet1.")]);
  });

  test("sheet chooses one", async () => {
    const { first, stderr } = await run({ prompt: "{{id}}", cases: [{ file: "a.xlsx", sheet: "sheet1" }] }, { files });
    expect([first.output, stderr]).toEqual(["second", ""]);
    const { box } = await setUp({ suite: { prompt: "{{id}}", cases: [{ file: "a.xlsx", sheet: "Shet1" }] }, files });
    expect((await box.cli("run")).stderr).toMatch(/yaml:\d+: The workbook has no visible sheet "Shet1"/);
  });

  test("sheet is refused for a table that is no workbook", async () => {
    const suite = { prompt: "{{id}}", cases: [{ file: "a.csv", sheet: "Returns" }] };
    const { box } = await setUp({ suite, files: { "prompts/a.csv": "id\n1\n" } });
    expect(await box.cli("run")).toMatchObject({ code: 2, stderr: expect.stringContaining("is not a workbook") });
  });

  test("a row of units is warned of", async () => {
    const { stderr } = await run(
      { prompt: "Is {{item}} {{price}}?", cases: "a.csv" },
      { files: { "prompts/a.csv": "item,price\n,$\ntea,3\n" } },
    );
    expect(stderr).toMatch(/a.csv:2: This row looks like the columns' units/);
  });
});

describe.skipIf(!hasPython)("a Python tool", () => {
  const calling = (body) =>
    run(
      { prompt: "Hi", tools: { look: { module: "./t.py#look" } } },
      {
        script: inTurn({ toolCalls: [{ name: "look", arguments: {} }] }, "Done."),
        files: { "prompts/t.py": `import os\ndef look():\n    """Looks."""\n    ${body}\n` },
      },
    );

  test("gives null for NaN, and errors its case with what JSON cannot hold", async () => {
    expect((await calling('return {"a": float("nan")}')).first.toolCalls[0].result).toEqual({ a: null });
    expect((await calling('return b"a"')).first).toMatchObject({
      status: "errored",
      message: expect.stringContaining("bytes"),
    });
  });

  test("has its exception masked", async () => {
    const { stderr } = await calling(`raise ValueError("${KEY}")`);
    expect(stderr).toContain("ValueError: [redacted]");
  });
});

test.each([
  ["Found 1.", { rows: [1] }, 'Found 1.\n{"rows":[1]}'],
  ['{ "rows": [1] }', { rows: [1] }, '{ "rows": [1] }'],
  ["5", { result: "5" }, "5"],
])("an MCP result with the text %s and %j", (text, structuredContent, told) => {
  expect(readResult({ content: [{ type: "text", text }], structuredContent })).toBe(told);
});

test.each([
  ["{{id | plus: 0}}", "1234567890123456789"],
  ["{{id | minus: 90 | modulo: 1000}}", "699"],
  ["{{ 99999999999 | times: 99999999999 }}", "9999999999800000000001"],
  ["{{id | at_most: 5}} {{id | at_least: 5 | round | abs}}", "5 1234567890123456789"],
  ["{% assign r = id | modulo: 2 %}{% if r == 1 %}odd{% endif %} {{id | plus: 1 | json}}", "odd 1234567890123456790"],
  [
    '{% if id == "1234567890123456789" %}{{id | to_integer}} {{id | times: -1 | modulo: 10}}{% endif %}',
    "1234567890123456789 1",
  ],
  ["{{ 1 | plus: 0.5 | times: 3 | divided_by: 2 }}", "2.25"],
])("%s keeps every digit", async (prompt, output) => {
  expect((await run({ prompt, vars: { id: 1234567890123456789n } })).first.output).toBe(output);
});

test.each(["{{id | divided_by: 1}}", "{{ids | sum}}", "{{ 1234567890123456789 }}"])(
  "%s would change digits, and is refused",
  async (prompt) => {
    const { box } = await setUp({ suite: { prompt, vars: { id: 1234567890123456789n, ids: [1234567890123456789n] } } });
    expect((await box.cli("run")).stderr).toMatch(/digits of 1234567890123456789|1234567890123456789 would lose/);
  },
);

test("a miss on what an earlier release recorded says that the upgrade may be its cause", async () => {
  const { box } = await setUp({ script: echo, suite: { cases: [{ name: "one", prompt: "Hi" }] } });
  await box.cli("record");
  box.edit(SUITE, "Hi", "Hello");
  const missed = async () => (await box.json("run --mode replay")).first.message;
  expect(await missed()).not.toContain("upgrade");
  for (const [name, text] of Object.entries(box.snapshots()))
    box.write({ [name]: { ...JSON.parse(text), input: undefined } });
  expect(await missed()).toContain("the upgrade has corrected");
});

test.each([".*password.*", "(?i)(x+x+)+y|E\\sPASSWORD", "(x+x+)+y|\\p{L}[\\s][[:alpha:]]"])(
  "a search for %s finds it beside a minified file",
  async (pattern) => {
    const script = inTurn({ toolCalls: [{ name: "Grep", arguments: { pattern } }] }, "Done.");
    const files = { "prompts/w/min.js": "x".repeat(200_000), "prompts/w/a.txt": "the\u00a0password" };
    expect((await run({ prompt: "Hi", workspace: { from: "w" } }, { script, files })).first.toolCalls[0].result).toBe(
      "/workspace/a.txt",
    );
  },
);

test("a quoted text whose second line is not indented is told so", async () => {
  const { box } = await setUp({ suite: null, files: { [SUITE]: 'cases:\n  - prompt: "One\n    two"\n' } });
  expect((await box.cli("run")).stderr).toContain("indent those further than its key");
});

test("an imported not- turns the score round too", async () => {
  const details = {
    with: { type: "not-tool-call-f1", value: ["erase"] },
    toolCalls: [{ name: "erase" }],
    messages: [],
  };
  expect(await check("", details)).toMatchObject({ pass: false, score: 0 });
});
