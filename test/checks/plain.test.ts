import { expect, test } from "vitest";
import { SUITE, setUp } from "../support/project.js";

const MODULE = `export const short = (text, { with: most }) => text.length <= most;
export const scored = async (text, { vars }) => ({ pass: text === vars.reply, score: 0.5, message: "Half." });
export const vague = () => "yes";
export const broken = () => { throw new Error("Oops"); };`;

const ROWS = [
  [" Yes\n", { equals: "Yes" }, "passed"],
  ["Yes.", { equals: "Yes" }, "failed"],
  ["cafe\u0301", { contains: "café" }, "passed"],
  ["Sorry", { contains: "sorry" }, "failed"],
  ["SORRY", { icontains: "sorry" }, "passed"],
  ["fine", { icontains: "sorry" }, "failed"],
  ["a b", { containsAll: ["a", "b"] }, "passed"],
  ["a b", { containsAll: ["a", "c"] }, "failed"],
  ["a b", { containsAny: ["c", "b"] }, "passed"],
  ["a b", { containsAny: ["c", "d"] }, "failed"],
  ["\n Dear you ", { startsWith: "Dear" }, "passed"],
  ["\n Dear you ", { endsWith: "you" }, "passed"],
  ["Oh Dear", { startsWith: "Dear" }, "failed"],
  ["you there", { endsWith: "you" }, "failed"],
  ["Order 17", { regex: "^Order \\d+$" }, "passed"],
  ["ORDER", { regex: "/order/gi" }, "passed"],
  ["ORDER", { regex: "order" }, "failed"],
  ["É", { regex: "^\\p{Lu}$" }, "passed"],
  ["🦊🦊", { length: { max: 2 } }, "passed"],
  ["a b c", { length: { max: 2, unit: "words" } }, "failed"],
  ["a\nb\n", { length: { min: 3, unit: "lines" } }, "failed"],
  ["Hi", { maxTokens: 10 }, "passed"],
  ["Hi", { maxTokens: 9 }, "failed"],
  ["Hi", { maxLatency: 0 }, "failed"],
  ['Here:\n```json\n{"a": 1}\n```', { json: true }, "passed"],
  ["See [1] and {this}.", { json: true }, "failed"],
  ['{"items": [{"a": 1}, {"a', { json: true }, "failed"],
  ["Prose", { json: false }, "passed"],
  ['Not {"b": 1} but {"a": 1}', { schema: { type: "object", required: ["a"] } }, "passed"],
  ['{"mail": "nobody"}', { schema: { properties: { mail: { format: "email" } } } }, "failed"],
  ['{"a": {"b": 0, "c": 2}, "d": []}', { value: { a: { b: 0 }, d: [] } }, "passed"],
  ['{"a": "1"}', { value: { a: 1 } }, "failed"],
  ["{}", { value: { a: null } }, "failed"],
  ['First {"a": 1}, no: {"a": 2}', { value: { a: 1 } }, "failed"],
  ["Hi", { not: { contains: "Hi" } }, "failed"],
  ["Hi", { not: { any: [{ contains: "x" }, { contains: "y" }] } }, "passed"],
  ["Hi", { any: [{ contains: "x" }, { contains: "H" }] }, "passed"],
  ["Hi", { custom: { module: "./checks.js#short", with: 2 } }, "passed"],
  ["Hi!", { custom: { module: "./checks.js#short", with: 2 } }, "failed"],
  ["Hi", { custom: "./checks.js#scored" }, "passed"],
  ["Hi", { custom: "./checks.js#vague" }, "errored"],
  ["Hi", { not: { custom: "./checks.js#broken" } }, "errored"],
  ["Hi", { not: { retrieved: "a.md" } }, "errored"],
  ["Hi", { not: { collection: { name: "none" } } }, "errored"],
];

test("each check passes, fails and errors when it should", async () => {
  const cases = ROWS.map(([reply, check], index) => ({ name: `row ${index}`, vars: { reply }, expect: [check] }));
  const { box } = await setUp({
    script: ({ question }) => question,
    suite: { prompt: "{{reply}}", cases },
    files: { "prompts/checks.js": MODULE },
  });
  const { statuses } = await box.json();
  expect(ROWS.map(([reply, check], index) => [reply, check, statuses[index]])).toEqual(ROWS);
});

test("value names the paths that differ", async () => {
  const { box } = await setUp({
    script: '{"a": {"b": 2}, "list": [1]}',
    suite: { prompt: "Hi", expect: [{ value: { a: { b: 1 }, list: [1, 2], c: true } }] },
  });
  expect((await box.json()).first.checks[0].message.split("\n").slice(1)).toEqual([
    "$.a.b: expected 1, got 2",
    "$.list: expected 2 items, got 1",
    "$.list[1]: expected 2, got nothing",
    "$.c: expected true, got nothing",
  ]);
});

test("a reply that was cut off says so beside the failed check, and passes with no checks", async () => {
  const { box } = await setUp({
    script: { text: "Once upon", finish: "length" },
    suite: { prompt: "Hi", cases: [{ name: "a", expect: [{ contains: "End" }] }, { name: "b" }] },
  });
  expect((await box.json()).cases).toMatchObject([
    { status: "failed", finish: "length", message: expect.stringContaining("cut off") },
    { status: "passed" },
  ]);
});

test.each([
  'contains: ""',
  "contains:",
  "containsAll: []",
  "length: {}",
  "any: []",
  "not: {}",
  "regex: '('",
  "contians: x",
  "custom: ./none.js",
  "schema: {type: text}",
  "Just words",
])("the check %s is refused when the suite loads", async (check) => {
  const { box, standIn } = await setUp({ files: { [SUITE]: `prompt: Hi\nexpect:\n  - contains: a\n  - ${check}\n` } });
  expect(await box.cli()).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^llmtest: prompts\/a\.test\.yaml:4: .*\n {2}> \S/),
  });
  expect(standIn.count).toBe(0);
});
