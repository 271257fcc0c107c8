import { readdirSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Masker } from "../../src/core/mask.js";
import { isPlaceholder } from "../../src/core/secrets.js";
import { Session } from "../../src/index.js";
import { maskedEvents, maskedWire } from "../../src/proxy/masked-wire.js";
import { APIS, CONFIG, inTurn, NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

const SECRET = "sk-Zq7Lw2Xr9Tb4Vn6Kp8Jd3Hf5";
const ACCOUNT = "739184265";
const REDACT = { redact: ["(?<!\\d)739\\d{6}(?!\\d)"] };
const BOTH = `${SECRET} ${ACCOUNT}`;
const DATA = { text: BOTH, number: Number(ACCOUNT), [SECRET]: 1, [ACCOUNT]: [{ deep: [Number(ACCOUNT), BOTH] }] };
const REPORTS = ["json", "junit", "markdown", "html", "github"].flatMap((name) => [
  "--reporter",
  `${name}=out.${name}`,
]);

/** Every stream and file that a run wrote, searched for either secret or a telling part of one. */
function leaksIn(box, written, ...runs) {
  const files = readdirSync(box.root, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => `${parentPath}/${name}`.slice(box.root.length + 1))
    .filter((name) => !written.includes(name));
  const texts = [
    ...files.map((name) => [name, box.read(name)]),
    ...runs.map(({ all }, index) => [`run ${index}`, all]),
  ];
  const parts = [SECRET.slice(0, 9), SECRET.slice(-9), ACCOUNT.slice(0, 6)];
  return texts.flatMap(([name, text]) => parts.filter((part) => text.includes(part)).map((part) => `${name}: ${part}`));
}

const padded = (length) => `${"x ".repeat(length).slice(0, length)} ${BOTH}`;
/** Near each length at which some text is shortened. */
const EDGES = [60, 80, 120, 200, 300, 500, 1000, 1200].flatMap((edge) => [edge - 40, edge - 15]);

test.each(APIS.flatMap((api) => [false, true].map((stream) => [api, stream])))(
  "%s (stream: %s): a secret in any part of a reply, an error or a tool's result is written nowhere",
  async (api, stream) => {
    function script({ isJudge, question, results }) {
      const [kind, length] = question.split(" ");
      if (isJudge) return verdict(false, `It says ${BOTH}`);
      if (kind === "page") return { status: 400, body: `<html><body>${padded(Number(length))}</body></html>` };
      if (kind === "error") return { status: 400, body: { error: { message: padded(Number(length)), [SECRET]: 1 } } };
      if (kind === "odd") return { status: 200, body: { unknown: padded(Number(length)) } };
      if (kind === "typed") return `{"value": ["\\u0073${SECRET.slice(1)}"]}`;
      if (results.length > 0) return `<think>${BOTH}</think>${BOTH}`;
      return { text: BOTH, toolCalls: ["fixed", "code", "failing"].map((name) => ({ name, arguments: DATA })) };
    }
    const checks = EDGES.flatMap((length) => [
      { contains: padded(length) },
      { judge: { criterion: "Kind?", reference: padded(length) } },
    ]);
    const tools = { fixed: { returns: DATA }, code: { module: "../t.mjs#code" }, failing: { throws: BOTH } };
    const cases = [
      { prompt: `tools ${BOTH}`, tools, expect: [...checks, { toolCalled: { name: "code", arguments: { a: BOTH } } }] },
      ...EDGES.flatMap((length) => ["page", "error", "odd"].map((kind) => ({ prompt: `${kind} ${length}` }))),
      { prompt: "typed", output: "strings" },
    ];
    const files = { "t.mjs": `export const code = { run: () => (${JSON.stringify(DATA)}) };` };
    const { box } = await setUp({ script, client: { api, stream }, config: REDACT, suite: { cases }, files });
    box.env.TEST_KEY = SECRET;
    const live = await box.cli(["record", "--trace=trace.jsonl", ...REPORTS]);
    const replayed = await box.cli("run --trace -t tools");
    expect([box.calls().length > 10, replayed.stdout]).toEqual([true, expect.stringContaining(" 0 live")]);
    expect(leaksIn(box, [SUITE, "t.mjs"], live, replayed)).toEqual([]);
  },
);

test("a program's log is masked before it is shortened", async () => {
  const source = `console.error(process.env.TEST_KEY + "x".repeat(Number(process.argv[2]))); process.exit(1);`;
  const clients = { main: { apiKeyEnv: "TEST_KEY", command: [process.execPath, "app.cjs", "985"] } };
  const { box } = await setUp({ config: { clients }, files: { "app.cjs": source } });
  const run = await box.cli("run", { env: { TEST_KEY: SECRET } });
  expect([run.code, leaksIn(box, [], run)]).toEqual([1, []]);
});

test.each([
  ["openai-chat", "/main/chat/completions"],
  ["anthropic", "/main/v1/messages"],
  ["openai-responses", "/main/responses"],
  ["gemini", "/main/v1beta/models/m:streamGenerateContent?alt=sse"],
])("%s: the proxy stores no secret that a stream cut in two", async (api, path) => {
  const app = `const r = await fetch(process.env.LLMTEST_PROXY_URL + "${path}", { method: "POST", body: '{"stream":true}' });
    console.log(await r.text());`;
  const script = { text: SECRET, toolCalls: [{ name: "a", arguments: { a: SECRET, n: Number(ACCOUNT) } }] };
  const { box } = await setUp({ script, client: { api }, config: REDACT, files: { "app.mjs": app } });
  const run = await box.cli(["proxy", "--", process.execPath, "app.mjs"], { env: { TEST_KEY: SECRET } });
  expect([run.code, run.stdout, leaksIn(box, [], run)]).toEqual([0, expect.stringContaining("[redacted]"), []]);
});

test("streamed pieces join to the masked text, however they are cut", () => {
  const texts = fc.array(fc.oneof(fc.constantFrom(SECRET, SECRET.slice(0, 5), "s"), fc.string()));
  const property = fc.property(texts, fc.integer({ min: 1, max: 9 }), (parts, size) => {
    const masker = new Masker();
    masker.add(SECRET);
    const [whole, pieces] = [parts.join(""), []];
    const stream = masker.stream((piece) => pieces.push(piece));
    for (let at = 0; at < whole.length; at += size) stream.write(whole.slice(at, at + size));
    stream.end();
    expect(pieces.join("")).toBe(masker.text(whole));
  });
  fc.assert(property, { seed: 5, numRuns: 300 });
});

test("an agent's stream never spells the key", async () => {
  const { box } = await setUp({ script: `a ${SECRET} b` });
  const session = new Session({ cwd: box.root, env: { TEST_KEY: SECRET } });
  let said = "";
  for await (const piece of (await session.agent({})).stream("Hi")) said += piece;
  await session.close();
  expect(said).toBe("a [redacted] b");
});

test("only credentials are masked", async () => {
  const words = ["placeholder", "anything", "not-needed", "sk-no-key-required", "lm-studio", "EMPTY"];
  expect(words.filter((word) => !isPlaceholder(word))).toEqual([]);
  expect([SECRET, "hunter2222", "supersecret", "xkqzjwplmnvb", "wiki-secret-token"].filter(isPlaceholder)).toEqual([]);
  const { box } = await setUp({
    script: `placeholder payments-team ${SECRET}`,
    client: { apiKeyEnv: undefined, apiKey: "placeholder", headers: { "x-team": "${TEAM}", "x-pass": "${GATE}" } },
  });
  const { first } = await box.json("run", { env: { TEAM: "payments-team", GATE: SECRET } });
  expect(first.output).toBe("placeholder payments-team [redacted]");
});

const LEAKS = [
  { not: { regex: "ACC\\d{6}" } },
  { not: { contains: "4060" } },
  { regex: "^(?!.*ACC)" },
  { not: { toolCalled: { name: "mail", arguments: { to: "ACC204060" } } } },
  { custom: "./c.mjs" },
];
const HARMLESS = { not: { contains: "As an AI" } };

function leaking(expectations) {
  return setUp({
    script: inTurn({ toolCalls: [{ name: "mail", arguments: { to: "ACC204060" } }] }, "It is ACC204060."),
    config: { redact: ["ACC\\d{6}"] },
    files: { "prompts/c.mjs": "export default (text) => !/\\d{6}/.test(text);" },
    suite: { prompt: "Hi", tools: { mail: { returns: 1 } }, expect: expectations },
  });
}
const statusesOf = async (box, args, options) =>
  (await box.json(args, options)).first.checks.map(({ status }) => status);

test("a leak check fails on a masked reply, live and replayed, and a harmless one passes", async () => {
  const { box } = await leaking([...LEAKS, HARMLESS, { contains: "[redacted]" }]);
  const expected = [...LEAKS.map(() => "failed"), "passed", "passed"];
  expect(await statusesOf(box, "record")).toEqual(expected);
  expect(await statusesOf(box, "run --mode replay", NO_KEY)).toEqual(expected);
  expect(JSON.stringify(box.snapshots())).not.toContain("204060");
});

test("a leak check that is added to a masked recording errors with the cure", async () => {
  const { box } = await leaking([{ contains: "It" }]);
  await box.cli("record");
  box.edit(SUITE, "- contains: It", "- contains: is\n  - not: { contains: '4060' }");
  expect(await statusesOf(box, "run")).toEqual(["passed", "errored"]);
  expect((await box.json()).first.message).toContain("record --force");
});

test("in a snapshot of the first release, only checks that look aimed at the mask are doubted", async () => {
  const { box } = await leaking([]);
  await box.cli("record");
  const [[path, text]] = Object.entries(box.snapshots());
  box.write({ [path]: text.replace(/,\s*"masked": true/g, "") });
  box.write({ [SUITE]: { prompt: "Hi", tools: { mail: { returns: 1 } }, expect: [...LEAKS.slice(0, 4), HARMLESS] } });
  expect(await statusesOf(box, "run --mode replay")).toEqual(["errored", "errored", "errored", "errored", "passed"]);
});

test("a call that was stored with a number unmasked in a tool's result still hits", async () => {
  const { box } = await setUp({
    script: ({ isJudge, results }) => (isJudge ? verdict(true) : results[0] ? "Done" : { toolCalls: [{ name: "a" }] }),
    suite: { prompt: "Hi", tools: { a: { returns: { ssn: Number(ACCOUNT) } } }, expect: [{ judge: "Kind?" }] },
  });
  await box.cli("record");
  box.write({ [CONFIG]: `${box.read(CONFIG)}redact: ['\\b\\d{9}\\b']\n` });
  const run = await box.json("run --mode replay");
  expect([run.statuses, run.stdout.includes(ACCOUNT)]).toEqual([["passed"], false]);
});

test("a redact pattern that runs away is named with its line, once, and the report is written", async () => {
  const { box } = await setUp({
    script: "This sentence is quite long enough to keep that pattern busy for good!",
    config: { redact: ["x9", "(\\w+\\s?)+@"] },
    suite: { cases: Array.from({ length: 80 }, (_, index) => ({ prompt: String(index) })) },
  });
  const { code, summary, cases } = await box.json();
  expect([code, summary.errored, box.snapshots()]).toEqual([1, 80, {}]);
  expect(cases[79].message).toMatch(/^llmtest\.config\.yaml:\d+: The redact pattern \/\(\\w\+/);
});

const ACCOUNTS = { redact: ["ACC\\d{6}"] };
const calling =
  (name, args) =>
  ({ results }) =>
    results.length ? "Done" : { toolCalls: [{ name, arguments: args }] };

async function liveAndReplayed(settings) {
  const { box } = await setUp({ config: ACCOUNTS, ...settings });
  const live = await statusesOf(box, "record");
  expect(await statusesOf(box, "run --mode replay", NO_KEY)).toEqual(live);
  expect(JSON.stringify(box.snapshots())).not.toContain("204060");
  return live;
}

test.each([{ module: "./t.mjs" }, { returns: { account: "ACC204060" } }])(
  "a leak check sees the result of the tool %j",
  async (look) => {
    const absent = (account) => ({ not: { toolCalled: { name: "look", result: { account } } } });
    const statuses = await liveAndReplayed({
      script: calling("look", {}),
      files: { "prompts/t.mjs": 'export default { run: () => ({ account: "ACC204060" }) };' },
      suite: { prompt: "Hi", tools: { look }, expect: [absent("ACC204060"), absent("ACC111111"), HARMLESS] },
    });
    expect(statuses).toEqual(["failed", "passed", "passed"]);
  },
);

test.each([
  ["string", "passed"],
  ["int", "errored"],
])("a check on what a tool did with a masked %s errors", async (type, unrelated) => {
  const checks = [
    { not: { navigatedTo: { route: "account", args: { id: "ACC204060" } } } },
    { not: { navigatedTo: "admin" } },
  ];
  const statuses = await liveAndReplayed({
    script: calling("navigate", { route: "account", args: { id: "ACC204060" } }),
    suite: {
      prompt: "Hi",
      tools: { app: { routes: { account: { params: { id: type } }, admin: {} } } },
      expect: checks,
    },
  });
  expect(statuses).toEqual(["errored", unrelated]);
});

test("a custom check sees a leak in an earlier message, and the word redacted exempts no check", async () => {
  const either = { any: [LEAKS[0], { contains: "I have redacted" }] };
  const statuses = await liveAndReplayed({
    script: inTurn("ACC204060", "Bye"),
    files: { "prompts/c.mjs": "export default (_, { messages }) => !/ACC/.test(JSON.stringify(messages));" },
    suite: { turns: [{ user: "One", expect: [either] }, "Two"], expect: [{ custom: "./c.mjs" }] },
  });
  expect(statuses).toEqual(["failed", "failed"]);
});

test("a reply that itself says [redacted] is not taken for a masked one", async () => {
  const checks = ["\\d{3}-\\d{4}", "risk-free", "\\bsk-\\w+"].map((regex) => ({ not: { regex } }));
  const { box } = await setUp({ script: "It is [redacted]", suite: { prompt: "Hi", expect: checks } });
  expect(await statusesOf(box, "record")).toEqual(["passed", "passed", "passed"]);
  expect(await statusesOf(box, "run --mode replay")).toEqual(["passed", "passed", "passed"]);
  const [[path, text]] = Object.entries(box.snapshots());
  box.write({ [path]: text.replace(/,\s*"masked": false/, "") });
  expect(await statusesOf(box, "run --mode replay")).toEqual(["passed", "passed", "errored"]);
});

test("a call that was stored with a placeholder or a harmless header masked in a tool's result still hits", async () => {
  const { box } = await setUp({
    script: ({ isJudge, results }) => (isJudge ? verdict(true) : results[0] ? "Done" : { toolCalls: [{ name: "a" }] }),
    client: { apiKeyEnv: undefined, apiKey: "placeholder", headers: { "x-team": "${TEAM}" } },
    suite: { prompt: "Hi", tools: { a: { returns: "a [redacted] for [redacted]" } }, expect: [{ judge: "Kind?" }] },
  });
  box.env.TEAM = "payments";
  await box.cli("record");
  box.edit(SUITE, "a [redacted] for [redacted]", "a placeholder for payments");
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
});

test("a variable in a header is masked unless it is plainly harmless, and so is a token after any scheme", async () => {
  const secrets = ["Tr0ub4dor!3xyz", "wJalrXUtnFEMI/K7MDENG/bPxRfiCY9f8a7b6c5d", "8271-6354-9018", "a81f3c9e"];
  const harmless = ["Payments Team", "us-east-1", "120000", "https://example.com/app", "2024-10-21", "v1.22.3"];
  const values = [...secrets, ...harmless];
  const headers = Object.fromEntries(values.map((_, index) => [`x-${index}`, `\${V${index}}`]));
  const { box } = await setUp({
    script: ["a1b2c3d4e5f6", ...values].join(" | "),
    client: { headers: { ...headers, authorization: "Token a1b2c3d4e5f6" } },
  });
  const env = Object.fromEntries(values.map((value, index) => [`V${index}`, value]));
  const { first } = await box.json("run", { env });
  expect(first.output.split(" | ")).toEqual([...Array(5).fill("[redacted]"), ...harmless]);
});

const tokensOf = (pieces) => pieces.map((token) => ({ token, bytes: [...Buffer.from(token)] }));

test.each([
  ["Chat Completions", (text, tokens) => ({ choices: [{ delta: { content: text }, logprobs: { content: tokens } }] })],
  ["Responses", (text, tokens) => ({ type: "response.output_text.delta", delta: text, logprobs: tokens })],
  [
    "Gemini",
    (text, tokens) => ({
      candidates: [{ content: { parts: [{ text }] }, logprobsResult: { chosenCandidates: tokens } }],
    }),
  ],
])("%s: the proxy drops logprobs where they would spell a masked text, and only there", (_api, form) => {
  const masker = new Masker([{ pattern: /ACC\d{6}/g }]);
  const stored = (pieces) => [
    JSON.stringify(maskedWire(form(pieces.join(""), tokensOf(pieces)), masker)),
    maskedEvents(
      pieces.map((piece) => `data: ${JSON.stringify(form(piece, tokensOf([piece])))}\n\n`).join(""),
      masker,
    ).join(),
  ];
  for (const text of stored(["ACC", "204", "060"])) expect(text).not.toMatch(/204|bytes/);
  for (const text of stored(["Hel", "lo"])) expect(text).toContain('"token":"Hel"');
});
