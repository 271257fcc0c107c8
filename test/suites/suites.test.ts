import { expect, test } from "vitest";
import { CONFIG, KEY, provider, Sandbox, SUITE, setUp } from "../support/project.js";

const echo = ({ question }) => question;

test.each([
  ["broken YAML", "prompt: Hi\ncases:\n  - name: a\n   vars: 1\n", /:4: Invalid YAML.*\n.*indentation/],
  ["an unknown key", "prompt: Hi\nexpcet: []\n", /:2: Unknown key "expcet"\.\n.*Did you mean "expect"/],
  [
    "an unknown option",
    "prompt: Hi\ncases:\n  - options:\n      temprature: 1\n",
    /:4: Unknown key.*\n.*"temperature"/,
  ],
  ["an unquoted template", "prompt: {{message}}\n", /:1: .*\n.*quotes/i],
  [
    "an undefined variable",
    "cases:\n  - vars: { mesage: a }\nprompt: '{{message}}'\n",
    /:3: The variable "message" is not defined for the case at .*:2\.\n.*"mesage"/,
  ],
  ["an undefined variable in a tag", "prompt: '{% if vip %}Hi{% endif %}'\n", /:1: The variable "vip"/],
  ["an undefined variable in a check", "prompt: Hi\nexpect:\n  - contains: '{{x}}'\n", /:3: The variable "x"/],
  ["a missing agent", "prompt: Hi\nagent: nobody\n", /:2: Unknown agent "nobody"\.\n.*nobody\.agent\.md/],
  ["an unknown client", "prompt: Hi\nclient: mian\n", /:2: Unknown client "mian"\.\n.*"main"/],
  ["an unknown context", "prompt: Hi\nuse: [tone]\n", /:2: Unknown context "tone"/],
  ["an unknown tool", "prompt: Hi\ntools: [look]\n", /:2: Unknown tool "look"/],
  ["a missing table", "prompt: Hi\ncases: none.csv\n", /:2: Cannot read prompts\/none\.csv/],
  [
    "a name given twice",
    "prompt: Hi\ncases:\n  - name: a\n  - name: a\n",
    /:4: The name "a" is taken by the case at .*:3/,
  ],
  [
    "text that YAML would cut at a #",
    "# Case #1\nprompt: Order #17 is late\n",
    /:2: YAML would drop this text.*\n.*quotes/,
  ],
  ["no cases", "prompt: Hi\ncases:\n", /:2: The suite has no cases/],
  ["nothing to ask", "instructions: Hi\n", /:1: The case has nothing to ask/],
  ["an output without its choices", "prompt: Hi\noutput: choice\n", /:2: The kind choice needs "of"/],
])("%s gives file, line and cure, exit code 2, and harms no snapshot", async (_name, suite, message) => {
  const { box, standIn } = await setUp();
  await box.cli("record");
  const before = box.snapshots();
  box.write({ [SUITE]: suite });
  const { code, stderr } = await box.cli("record --force");
  expect(stderr).toMatch(new RegExp(`^llmtest: prompts/a\\.test\\.yaml${message.source}`, message.flags));
  expect(stderr).not.toMatch(/^\s+at /m);
  expect([code, standIn.count, box.snapshots()]).toEqual([2, 1, before]);
});

test("values reach the model as they were typed", async () => {
  const values = ["see {# note", "{% raw", "{{other}}", "<b> & $&"];
  const cases = [
    ...values.map((text) => ({ vars: { text } })),
    ...values.map((text) => ({ prompt: "{% if true %}{{ text }}{% endif %}", vars: { text } })),
    { prompt: "{% for item in items %}{{ item | upcase }};{% endfor %}", vars: { items: ["egg", "rice"] } },
  ];
  const { box } = await setUp({ script: echo, suite: { prompt: "{{text}}", cases } });
  expect((await box.json()).cases.map(({ output }) => output)).toEqual([...values, ...values, "EGG;RICE;"]);
});

test("YAML's surprises reach a prompt and a check as they were typed", async () => {
  const typed = [
    "no",
    "007",
    "1.10",
    "2031-05-04",
    "1e3",
    "0x1F",
    "True",
    "null",
    "~",
    "12:30",
    "12345678901234567890",
    "+1",
  ];
  const cases = typed.map(
    (text) => `  - name: ${text}\n    vars:\n      text: ${text}\n    expect:\n      - equals: ${text}\n`,
  );
  const { box, standIn } = await setUp({
    script: echo,
    suite: `prompt: "{{text}}"\noptions: { temperature: 1.0, extra: { x: 0.50 } }\ncases:\n${cases.join("")}`,
  });
  expect((await box.json()).cases.map(({ name, output, status }) => [name, output, status])).toEqual(
    typed.map((text) => [text, text, "passed"]),
  );
  expect(standIn.requests[0].body).toMatchObject({ temperature: 1, x: 0.5 });
});

test("a variable in a check keeps its type where the check can use it", async () => {
  const vars = { total: 5, price: "1.10", words: ["total", "price"], code: "007" };
  const checks = [
    { value: { total: "{{total}}", price: "{{price}}", code: "{{code}}" } },
    { containsAll: "{{words}}" },
    { not: { contains: "{{total}}0" } },
  ];
  const { box } = await setUp({
    script: '{"total": 5, "price": 1.1, "code": "007"}',
    suite: { prompt: "Hi", vars, expect: checks },
  });
  expect((await box.json()).first.checks.map(({ status }) => status)).toEqual(["passed", "passed", "passed"]);
});

test("later options win, from client to agent to suite to case", async () => {
  const { box, standIn } = await setUp({
    client: { options: { temperature: 1, topP: 1, seed: 1, maxOutputTokens: 1, extra: { a: 1 } } },
    config: { agents: { one: { instructions: "Hi", options: { topP: 0.2, seed: 2, maxOutputTokens: 2 } } } },
    suite: {
      agent: "one",
      promptFile: "p.md",
      options: { seed: 3, maxOutputTokens: 3 },
      cases: [{ vars: { x: "y" }, options: { maxOutputTokens: 4, modelid: "own", extra: { b: 2 } } }],
    },
    files: { "prompts/p.md": "From a file: {{x}}\n" },
  });
  await box.cli();
  expect(standIn.requests[0]).toMatchObject({
    question: "From a file: y",
    body: { model: "own", temperature: 1, top_p: 0.2, seed: 3, max_tokens: 4, a: 1, b: 2 },
  });
});

test("inserting a row moves no snapshot", async () => {
  const rows = ["b", "b", `${"long ".repeat(20)}1`, `${"long ".repeat(20)}2`].map((text) => ({ vars: { text } }));
  const { box } = await setUp({ suite: { prompt: "{{text}}", cases: rows } });
  await box.cli();
  const before = box.snapshots();
  box.write({ [SUITE]: { prompt: "{{text}}", cases: [{ vars: { text: "a" } }, ...rows] } });
  expect((await box.json()).summary).toMatchObject({ liveCalls: 1, replayedCalls: 4 });
  expect(box.snapshots()).toMatchObject(before);
});

test("filters, skip, only and --bail choose the cases", async () => {
  const cases = [
    { name: "One", tags: ["fast"], expect: [{ contains: "zzz" }] },
    { name: "two" },
    { name: "three", skip: "Not yet", prompt: "{{undefined}}" },
  ];
  const { box } = await setUp({
    suite: { prompt: "Hi", cases },
    files: { "prompts/deep/b.test.json": { prompt: "Hi" } },
  });
  const names = async (args) => (await box.json(args)).cases.map(({ name, status }) => `${name} ${status}`);
  expect(await names("run")).toEqual(["One failed", "two passed", "three skipped", "deep/b passed"]);
  expect(await names("run --failed")).toEqual(["One failed"]);
  expect(await names("run -t one")).toEqual(["One failed"]);
  expect(await names("run --tag fast --tag slow")).toEqual(["One failed"]);
  expect(await names("run prompts/deep")).toEqual(["deep/b passed"]);
  expect(await names("run a --bail --concurrency 1")).toEqual(["One failed", "two skipped", "three skipped"]);
  for (const args of [
    "run -t nothing",
    "run nowhere",
    "run --mode sometimes",
    "run --shard 3/2",
    "run --reporter xml",
    "walk",
  ])
    expect((await box.cli(args)).code, args).toBe(2);
  box.edit(SUITE, "name: two", "name: two\n    only: true");
  expect(await names("run")).toEqual(["One skipped", "two passed", "three skipped", "deep/b skipped"]);
});

test.each([
  ["llmtest.config.yml", (url) => `Clients:\n  main: { Endpoint: "${url}", ModelId: m }`],
  ["llmtest.config.json", (url) => `{ "clients": { "main": { "endpoint": "${url}", "model": "m" } } }`],
  ["llmtest.config.toml", (url) => `[clients.main]\nendpoint = "${url}"\nmodel = "m"`],
  ["llmtest.config.js", (url) => `module.exports = { clients: { main: { endpoint: "${url}", model: "m" } } };`],
  ["llmtest.config.mjs", (url) => `export default { clients: { main: { endpoint: "${url}", model: "m" } } };`],
  ["package.json", (url) => `{ "llmtest": { "clients": { "main": { "endpoint": "${url}", "model": "m" } } } }`],
])("%s is found from a subfolder", async (name, content) => {
  const box = new Sandbox({
    [name]: content((await provider()).url),
    [SUITE]: { prompt: "Hi" },
    "prompts/package.json": { devDependencies: { llmtest: "1" } },
  });
  expect((await box.json("run", { cwd: "prompts" })).first).toMatchObject({ status: "passed", model: "main:m" });
  expect(box.has(".llm-cache/a")).toBe(true);
});

test(".env is read, the real environment wins, and --config names another file", async () => {
  const { box, standIn } = await setUp({ files: { ".env": '# Keys\nstray line\nexport TEST_KEY = "from-dot-env"\n' } });
  await box.cli("record --force");
  box.write({ "other.yaml": box.read(CONFIG), [CONFIG]: "clinets: {}" });
  await box.cli("record --force --config other.yaml", { env: { TEST_KEY: undefined } });
  expect(standIn.requests.map(({ headers }) => headers.authorization)).toEqual([
    `Bearer ${KEY}`,
    "Bearer from-dot-env",
  ]);
  expect((await box.cli()).stderr).toMatch(/llmtest\.config\.yaml:1: Unknown key "clinets"\.\n.*"clients"/);
});

test("a model that no client claims is an error, whichever keys are set", async () => {
  const box = new Sandbox({ [SUITE]: { prompt: "Hi", model: "llama3.2:3b" } });
  expect(await box.cli("run", { env: { OPENAI_API_KEY: KEY } })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('which client serves the model "llama3.2:3b"'),
  });
});

test("a built-in client that is only named is the default one", async () => {
  const box = new Sandbox({ [CONFIG]: "clients:\n  groq:\n", [SUITE]: { prompt: "Hi", model: "m" } });
  expect((await box.json()).first).toMatchObject({ status: "skipped", model: "groq:m" });
});

test("init picks the client whose key it finds, overwrites nothing, and leads to a keyless replay", async () => {
  const box = new Sandbox({ "prompts/support.agent.md": "Mine" });
  const env = { GEMINI_API_KEY: KEY, GOOGLE_GEMINI_BASE_URL: (await provider()).url };
  expect((await box.cli("init", { env })).stdout).toMatch(
    /wrote llmtest\.config\.yaml\nkept +prompts\/support\.agent\.md/,
  );
  expect([box.read("prompts/support.agent.md"), box.read(CONFIG)]).toEqual([
    "Mine",
    expect.stringContaining("client: google"),
  ]);
  expect((await box.cli("run")).stdout).toContain("Set GEMINI_API_KEY and run llmtest record");
  expect((await box.cli("run", { env: { CI: "true" } })).code).toBe(1);
  await box.cli("record", { env });
  expect((await box.json("run", { env: { CI: "true" } })).statuses).toEqual(["passed"]);
});
