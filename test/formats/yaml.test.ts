import fc from "fast-check";
import { expect, test } from "vitest";
import { readAgentFile } from "../../src/agents/file.js";
import { parseYaml, yamlText } from "../../src/formats/yaml/read.js";
import { Sandbox, SUITE, setUp } from "../support/project.js";

const echo = ({ question }) => question;
const read = (text) => JSON.parse(JSON.stringify(parseYaml(text, "file").value));
const fenced = (language, text) => `\`\`\`${language}\n${text}\n\`\`\`\n`;
const TABLE = 'prompt: "{{q}}"\ncases: t.yaml\n';

test.each([
  [
    "a comma in a one-line mapping",
    { [SUITE]: "prompt: Hi\nvars: { q: Hello, where is it }" },
    /:2: .*"Hello" at the comma.*\n.*quotes/,
  ],
  ["a comma in a number", { [SUITE]: TABLE, "prompts/t.yaml": "- { q: 1,000, r: 2 }" }, /t\.yaml:1: .*at the comma/],
  [
    "a no-break space after a key",
    { [SUITE]: "description: x\nprompt:\u00a0hi\n" },
    /Line 2 holds a no-break space \(U\+00A0\)/,
  ],
  ["no-break spaces as an indent", { [SUITE]: "prompt: Hi\nvars:\n\u00a0\u00a0q: hi\n" }, /Line 3 holds a no-break/],
  ["a no-break space in a row", { [SUITE]: TABLE, "prompts/t.yaml": "- q:\u00a0hi\n" }, /Line 1 holds a no-break/],
  ["a no-break space in JSON", { "prompts/b.test.json": '{\n"prompt":\u00a0"hi"}' }, /Line 2 holds a no-break/],
  ["a fence among prose", { [SUITE]: `Here it is:\n${fenced("yaml", "prompt: Hi")}` }, /code fence/],
  ["a mistake inside a fence", { [SUITE]: fenced("yaml", "prompt: Hi\nexpcet: []") }, /:3: Unknown key/],
  ["text that starts like a tag", { [SUITE]: "prompt: !urgent Call me\n" }, /:1: Invalid YAML.*\n.*quotes/],
])("%s is refused with its cause", async (_name, files, message) => {
  const { box, standIn } = await setUp({ files });
  const { code, stderr } = await box.cli("record");
  expect(stderr).toMatch(message);
  expect([code, standIn.count]).toEqual([2, 0]);
});

test("suites and cases are read from inside a code fence", async () => {
  const files = {
    [SUITE]: fenced("yaml", 'prompt: "{{q}}"\ncases: [t.yaml, t.json]'),
    "prompts/t.yaml": fenced("", "- q: |\n    ```\n    one\n    ```"),
    "prompts/t.json": fenced("json", '[{"q": "two"}]'),
  };
  const { box, standIn } = await setUp({ script: echo, files });
  await box.cli("record --concurrency 1");
  expect(standIn.requests.map(echo)).toEqual(["```\none\n```\n", "two"]);
});

test("any number of brackets may close under their key or further out, and those in text stay", () => {
  const row = "- vars: {\n    q: [\n      a\n  ]\n}\n  text: |\n    {\n    }\n";
  expect(read(row.repeat(600))).toEqual(Array(600).fill({ vars: { q: ["a"] }, text: "{\n}\n" }));
});

test.each([
  ["a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a, z: 4}", { a: { x: 1, y: 2 }, b: { y: 3, x: 1, z: 4 } }],
  ["a:\n  - |2-\n\n      b\n      \n  - c", { a: ["\n  b\n  ", "c"] }],
  ["%YAML 1.1\n---\na: no", { a: "no" }],
  ["a:\n\t\n  b: !!float 1", { a: { b: 1 } }],
  ["a: [007, +1, 1e999, 2024-01-05, !!str 1]", { a: ["007", "+1", "1e999", "2024-01-05", "1"] }],
  ["1.10: a\nb: { c: 1, d: }", { "1.10": "a", b: { c: 1, d: null } }],
])("%j is read", (text, value) => expect(read(text)).toEqual(value));

test("what is written reads back the same", () => {
  const text = fc
    .array(fc.constantFrom("\n", " ", "a", ": ", " #1", "007", "no", "}", ",", "<<", "\t"))
    .map((parts) => parts.join(""));
  const sameAgain = (value) => void expect(read(yamlText(value))).toEqual(value);
  fc.assert(fc.property(fc.record({ a: text, b: fc.array(text) }, { noNullPrototype: true }), sameAgain), {
    seed: 1,
    numRuns: 300,
  });
});

test("front matter ends only at a whole line of three dashes", () => {
  const box = new Sandbox({ "a.md": "---yaml\nname: a\n---x: 1\n--- \nOne\n---\nTwo\n", "b.md": "---\n---\nBody" });
  expect(readAgentFile(box.path("a.md")).settings).toEqual({ instructions: "One\n---\nTwo" });
  expect(readAgentFile(box.path("b.md")).settings).toEqual({ instructions: "Body" });
});
