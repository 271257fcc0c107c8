import { chmodSync, existsSync, truncateSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readAgentFile } from "../../src/agents/file.js";
import { configShape } from "../../src/config/settings.js";
import { UserError } from "../../src/core/errors.js";
import { decodeText } from "../../src/formats/decode.js";
import { findJson } from "../../src/formats/find-json.js";
import { parseJsonc } from "../../src/formats/jsonc.js";
import { readTable } from "../../src/formats/tables/read.js";
import { parseYaml } from "../../src/formats/yaml/read.js";
import { readPreference, readVerdict } from "../../src/judge/verdict.js";
import { parseSnapshot } from "../../src/recording/format/file.js";
import { suiteShape } from "../../src/suites/settings.js";
import { CLI, NO_KEY, Sandbox, SUITE, setUp } from "../support/project.js";

const many = (count) => ({ cases: Array.from({ length: count }, (_, index) => ({ prompt: `Question ${index}` })) });
const bomb = Array.from(
  { length: 12 },
  (_, level) => `  v${level + 1}: &v${level + 1} [${Array(9).fill(`*v${level}`)}]`,
).join("\n");

test.each([
  ["aliases that multiply", `prompt: Hi\nvars:\n  v0: &v0 x\n${bomb}\n`, /aliases expand/],
  ["an alias that holds itself", "prompt: Hi\nvars: &a { a: *a }\n", /alias/],
  ["deep nesting", `prompt: Hi\nvars: { a: ${"[".repeat(5000)}${"]".repeat(5000)} }\n`, /:2: .*(nest|depth)/i],
  [
    "a template that never ends",
    'prompt: "{% for a in (1..99999) %}{% for b in (1..99999) %}x{% endfor %}{% endfor %}"\n',
    /:1: The template failed/,
  ],
  ["a template that includes a file", "prompt: \"{% include 'llmtest.config.yaml' %}\"\n", /:1: The template failed/],
])("%s: a clear refusal", async (_name, suite, message) => {
  const { box } = await setUp({ suite });
  expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

test("a file or a reply past its limit is refused", async () => {
  const { box } = await setUp({ script: () => "x".repeat(65 * 2 ** 20) });
  expect((await box.json()).first.message).toContain("larger than 64 MB");
  truncateSync(box.path(SUITE), 257 * 2 ** 20);
  expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringContaining("larger than 256 MB") });
});

test("a regex, a schema's pattern or a custom check that never ends is errored, also under not", async () => {
  const checks = [{ not: { regex: "^(a+)+$" } }, { schema: { pattern: "^(a+)+$" } }, { custom: "./loop.js" }];
  const suite = {
    cases: checks.map((check, index) => ({
      prompt: index === 1 ? `"${"a".repeat(60)}!"` : `${"a".repeat(60 + index)}!`,
      expect: [check],
    })),
  };
  const { box } = await setUp({
    script: ({ question }) => question,
    suite,
    files: { "prompts/loop.js": "export default () => { for (;;); };" },
  });
  expect((await box.json()).cases).toMatchObject(
    Array(3).fill({ status: "errored", message: expect.stringContaining("was stopped") }),
  );
});

test("two recordings at once leave whole snapshots that replay", async () => {
  const { box } = await setUp({
    script: ({ number, isJudge }) => (isJudge ? "PASS" : `Reply ${number}`),
    suite: { ...many(60), expect: [{ judge: "Kind?" }] },
  });
  expect((await Promise.all([box.cli("record --force"), box.cli("record --force")])).map(({ code }) => code)).toEqual([
    0, 0,
  ]);
  expect([box.calls().length, (await box.json("run --mode replay")).summary.passed]).toEqual([120, 60]);
});

test("when a snapshot cannot be written the old one stays, and no more is paid for", async () => {
  const { box, standIn } = await setUp({ suite: many(10), client: { concurrency: 1 } });
  await box.cli("record");
  const before = box.snapshots();
  Object.assign(standIn, { count: 0, script: () => "x".repeat(50_000) });
  // A limit on the size of files fails a write half-way, as a full disk does.
  const { code, stdout } = await box.spawn("sh", [
    "-c",
    'trap "" XFSZ; ulimit -f 8; exec "$@"',
    "sh",
    process.execPath,
    CLI,
    "record",
    "--force",
  ]).done;
  expect([code, standIn.count, box.snapshots()]).toEqual([1, 1, before]);
  expect(stdout).toMatch(/Cannot write \.llm-cache\/.*\n.*Nothing was changed/);
});

test.skipIf(!existsSync("/dev/full"))("a report that meets a full disk is an error", async () => {
  const { box } = await setUp();
  expect(await box.cli("run --reporter json=/dev/full")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("the disk is full"),
  });
  expect((await box.spawn("sh", ["-c", '"$@" > /dev/full', "sh", process.execPath, CLI, "run"]).done).code).toBe(2);
});

test("a read-only checkout replays", async () => {
  const { box } = await setUp();
  await box.cli("record");
  box.remove(".llmtest");
  // Root ignores permissions, so a file in the folder's place stands in for them.
  box.write({ ".llmtest": "" });
  chmodSync(box.root, 0o555);
  const run = await box.json("run", NO_KEY);
  chmodSync(box.root, 0o755);
  expect(run).toMatchObject({ code: 0, statuses: ["passed"], stderr: "" });
});

test("a closed pipe stops no recording, and changes no exit code", async () => {
  const { box } = await setUp({ suite: { ...many(30), expect: [{ contains: "zzz" }] } });
  const running = box.start("record");
  running.child.stdout.destroy();
  expect([await running.done, box.calls().length]).toEqual([expect.objectContaining({ code: 1, stderr: "" }), 30]);
});

test("large replies are streamed to snapshots and reports, not held", async () => {
  const { box } = await setUp({
    script: () => "word ".repeat(24_000),
    suite: { ...many(1200), expect: [{ contains: "zzz" }] },
  });
  // The replies come to 144 MB, which is more than this heap holds.
  const { code, stdout } = await box.cli(
    "record --reporter json=r.json --reporter junit=r.xml --reporter html=r.html",
    { env: { NODE_OPTIONS: "--max-old-space-size=128" } },
  );
  expect([code, stdout]).toEqual([1, expect.stringContaining("1200 failed")]);
});

const PIECES = [
  "{",
  "}",
  "[",
  "]",
  '"',
  "'",
  ":",
  ": ",
  ",",
  ";",
  "\n",
  "  ",
  "\t",
  "- ",
  "---\n",
  "\\",
  "&a ",
  "*a",
  "!",
  "#",
  "|",
  "pass",
  "true",
  "reasoning",
  "description",
  "tools",
  "prompt",
  "cases",
  "clients",
  "1.0",
  "<think>",
  "__proto__",
  "\0",
  "é",
];
const scraps = fc.array(fc.constantFrom(...PIECES), { maxLength: 40, size: "max" }).map((parts) => parts.join(""));

test("our parsers give a value or a clear error for any text", async () => {
  const box = new Sandbox();
  const parsed = (shape) => (text) => {
    const { value, place } = parseYaml(text, "file");
    return place.parse(shape, value);
  };
  const fromFile = (name, read) => (text) => {
    box.write({ [name]: name.endsWith(".md") ? `---\n${text}\n---\n` : text });
    return read(box.path(name));
  };
  const table = (file) => readTable(file, { warn() {}, wants: () => false });
  const parsers = [
    ...[findJson, readVerdict, readPreference, parsed(suiteShape), parsed(configShape)],
    ...[parseJsonc, parseSnapshot, (text, name) => decodeText(Buffer.from(text, "latin1"), name)].map(
      (parse) => (text) => parse(text, "file"),
    ),
    ...[fromFile("t.csv", table), fromFile("t.jsonl", table), fromFile("a.md", readAgentFile)],
  ];
  const property = fc.asyncProperty(scraps, async (text) => {
    for (const parse of parsers) {
      const failure = await Promise.resolve(text)
        .then(parse)
        .then(
          () => undefined,
          (error) => error,
        );
      expect(failure === undefined || failure instanceof UserError, String(failure?.stack)).toBe(true);
    }
  });
  await fc.assert(property, { seed: 9, numRuns: 1500 });
});
