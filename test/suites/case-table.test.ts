import { expect, test } from "vitest";
import { SUITE, setUp } from "../support/project.js";
import { workbook } from "../support/workbook.js";

const ROWS = [
  ["name", "customer_text", "code", "tags", "expect.contains"],
  ["first", 'Café, "hot"; now', "007", "fast", "007"],
  ["second", "Two\nlines", "1.10", "", ""],
];
const delimited = (delimiter, rows = ROWS) =>
  `${rows.map((row) => row.map((cell) => (/["\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join(delimiter)).join("\n")}\n`;
const objects = ROWS.slice(1).map((row) => Object.fromEntries(row.map((cell, index) => [ROWS[0][index], cell])));
const CSV = delimited(",");

const FORMS = {
  "mark.csv": `\ufeff${CSV}`,
  "western.csv": Buffer.from(CSV, "latin1"),
  "windows.csv": CSV.replaceAll("\n", "\r\n"),
  "semicolons.csv": delimited(";"),
  "spaced.csv": delimited(", "),
  "fenced.csv": `\`\`\`csv\n${CSV}\`\`\`\n`,
  "declared.csv": `sep=|\n${delimited("|")}`,
  "title.csv": `Cases for May, second draft!\n\n${CSV}`,
  "padded-title.csv": `Cases;;;;\n;;;;\n${delimited(";")};;;;\n\n`,
  "headings.CSV": delimited(",", [[" Name", "Customer Text ", "CODE", "Tags", "Expect.Contains"], ...ROWS.slice(1)]),
  "reordered.csv": delimited(
    ",",
    ROWS.map((row) => [...row.toReversed(), ""]),
  ),
  "little.tsv": Buffer.from(`\ufeff${delimited("\t")}`, "utf16le"),
  "big.csv": Buffer.from(CSV, "utf16le").swap16(),
  "lines.jsonl": `${objects
    .map((row) => JSON.stringify(row))
    .join("\r\n\r\n")
    .replace('"1.10"', "1.10")}`,
  "list.json": objects,
  "list.yaml": objects,
  "whole.yaml": [
    { name: "first", vars: { customer_text: ROWS[1][1], code: "007" }, tags: ["fast"], expect: [{ contains: "007" }] },
    { name: "second", vars: { customer_text: ROWS[2][1], code: "1.10" } },
  ],
  "book.xlsx": workbook([["Cases"], ...ROWS]),
};

test("a table gives the same cases and keys however it was saved", async () => {
  const suite = (table) => ({ prompt: "{{customer_text}} #{{ code | strip }}", cases: table });
  const { box } = await setUp({
    script: ({ question }) => question,
    suite: suite("clean.csv"),
    files: { "prompts/clean.csv": CSV },
  });
  const summary = ({ cases }) =>
    cases.map(({ name, status, output, tags, checks }) => [name, status, output, tags, checks.length]);
  const clean = await box.json();
  expect(summary(clean)).toEqual([
    ["first", "passed", 'Café, "hot"; now #007', ["fast"], 1],
    ["second", "passed", "Two\nlines #1.10", [], 0],
  ]);
  expect(clean.cases[1]).toMatchObject({ file: "prompts/clean.csv", line: 3 });
  for (const [name, content] of Object.entries(FORMS)) {
    box.write({ [`prompts/${name}`]: content, [SUITE]: suite([name]) });
    expect(summary(await box.json("run --mode replay")), name).toEqual(summary(clean));
  }
});

test.each([
  ["an unquoted separator", "text,code\na,1\nb,c,2\n", /t\.csv:3: Cell 3 of this row has no heading/],
  ["an open quote", 'text\n"a\nb\n', /t\.csv:\d: Invalid table/],
  ["a repeated column", "text,Text\na,b\n", /t\.csv:1: The column "Text" appears twice/],
  ["a misspelt check", "text,expect.contain\na,\n", /t\.csv:2: Unknown check "contain"\.\n.*"contains"/],
])("a table with %s is refused, with the cause", async (_name, content, message) => {
  const { box } = await setUp({ suite: { prompt: "{{text}}", cases: "t.csv" }, files: { "prompts/t.csv": content } });
  expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

test("cells can hold values, lists and negations, and are never rendered", async () => {
  const table =
    'text,expect.value,expect.containsAny,expect.not.contains\n5,5,"4, 5",{{x}}\n"""5""",5,,\ntrue,TRUE,,\n6,5,,\n';
  const { box } = await setUp({
    script: ({ question }) => question,
    suite: { prompt: "{{text}}", cases: "t.csv" },
    files: { "prompts/t.csv": table },
  });
  expect((await box.json()).statuses).toEqual(["passed", "passed", "passed", "failed"]);
});

test("a suite with no prompt takes it from the column of that name, and may be saved as .YAML", async () => {
  const files = {
    "prompts/b.test.YAML": "cases: t.csv",
    "prompts/t.csv": "Prompt,expect.equals\nSay {{this}},Say {{this}}\n",
  };
  const { box } = await setUp({ script: ({ question }) => question, suite: null, files });
  expect((await box.json()).cases).toMatchObject([{ suite: "b", name: "Say {{this}}", status: "passed" }]);
});

test.each([
  ...["judge", "toolCalled", "Should include", "must_mention", "criteria"].map((name) => [
    "c.csv",
    `q,${name}\nhi,zebra\n`,
  ]),
  ["c.jsonl", '{"vars":{"q":"hi","expected":"zebra"}}'],
])("%s with %j would check nothing, and is refused", async (file, text) => {
  const { box } = await setUp({ suite: { prompt: "{{q}}", cases: file }, files: { [`prompts/${file}`]: text } });
  expect(await box.cli()).toMatchObject({ code: 2, all: expect.stringContaining("looks like a check") });
});

test("a whole case may use a var that is named like a check", async () => {
  const row = { vars: { expected: "Hello", mustard: 1, max_tokens: 5 }, expect: [{ contains: "{{expected}}" }] };
  const { box } = await setUp({ suite: { prompt: "Hi", cases: "c.json" }, files: { "prompts/c.json": [row] } });
  expect(await box.cli()).toMatchObject({ code: 0, all: expect.not.stringContaining("looks like a check") });
});
