import { expect, test } from "vitest";
import { parse } from "yaml";
import { KEY, provider, Sandbox, verdict } from "../support/project.js";

async function imported(config, files = {}) {
  const standIn = await provider(({ isJudge, question }) => (isJudge ? verdict(true, "Fine.", 0.6) : question));
  const box = new Sandbox({
    "promptfooconfig.yaml": { prompts: ["{{text}}"], providers: ["openai:gpt-4o-mini"], ...config },
    ...files,
  });
  box.env = {
    URL: standIn.url,
    PROMPTFOO_URL_KEY: "sk-for-the-other-host",
    OPENAI_API_KEY: KEY,
    OPENAI_BASE_URL: standIn.url,
    ANTHROPIC_API_KEY: KEY,
    ANTHROPIC_BASE_URL: standIn.url,
  };
  const { code, stdout, stderr } = await box.cli("import promptfooconfig.yaml");
  expect(code, stderr).toBe(0);
  return { box, standIn, stdout, run: () => box.json("record --concurrency 1") };
}

const outputs = ({ cases }) => cases.map(({ output }) => output);

test("prompts: inline, from files, separated by ---, and as chat JSON", async () => {
  const files = {
    "two.txt": "A {{text}}\n---\nB {{text}}\n",
    "chat.json": [
      { role: "system", content: "Be {{ mood }}." },
      { role: "user", content: "C {{text}}" },
    ],
  };
  const { run, standIn } = await imported(
    {
      prompts: ["D {{text}}", "file://two.txt", { id: "file://chat.json", label: "Chatty" }],
      tests: [{ vars: { text: 'say "x"', mood: "kind" } }],
    },
    files,
  );
  expect(outputs(await run()).sort()).toEqual(["A", "B", "C", "D"].map((letter) => `${letter} say "x"`));
  expect(standIn.requests[0].system).toBe("Be kind.");
});

test("providers keep their config, and get promptfoo's defaults written out", async () => {
  const own = {
    id: "openai:chat:local",
    label: "Local",
    config: { apiBaseUrl: "{{ env.URL }}", apiKey: "sk-written-out", temperature: 0.5, max_tokens: 7, seed: 1 },
  };
  const { box, run, standIn } = await imported({
    providers: ["openai:gpt-4o-mini", "anthropic:messages:claude-haiku-4-5", "openai:gpt-5", own],
    tests: [{ vars: { text: "Hi" } }],
  });
  expect((await run()).statuses).toEqual(Array(4).fill("passed"));
  const sent = Object.fromEntries(
    standIn.requests.map(({ body }) => [
      body.model,
      [body.temperature, body.max_tokens ?? body.max_output_tokens, body.seed],
    ]),
  );
  expect(sent).toEqual({
    "gpt-4o-mini": [0, 1024, undefined],
    "claude-haiku-4-5": [0, 1024, undefined],
    "gpt-5": [undefined, undefined, undefined],
    local: [0.5, 7, 1],
  });
  expect(box.read("llmtest.config.yaml")).not.toContain("sk-written-out");
});

test("defaultTest, list vars, file vars, scenarios and CSV tests become cases", async () => {
  const { run } = await imported(
    {
      prompts: ["{{greeting}} {{text}}"],
      defaultTest: { vars: { greeting: "Hi" }, assert: [{ type: "not-contains", value: "b" }] },
      tests: [
        { description: "list", vars: { text: ["a", "b"] } },
        { vars: { text: "file://text.txt" } },
        "file://tests.csv",
      ],
      scenarios: [
        {
          config: [{ vars: { greeting: "Hola" } }, { vars: { greeting: "Hej" } }],
          tests: [{ vars: { text: "{{greeting}}!" }, assert: [{ type: "starts-with", value: "{{greeting}}" }] }],
        },
      ],
    },
    {
      "text.txt": "filed\n",
      "tests.csv":
        'text,__expected1,__expected2,__description\nc,Hi c,icontains: HI,plain\nd,"contains-any: x,y",,failing\ne,fn: output.length === 4,,\n',
    },
  );
  const result = await run();
  expect(outputs(result)).toEqual(["Hi a", "Hi b", "Hi filed", "Hi c", "Hi d", "Hi e", "Hola Hola!", "Hej Hej!"]);
  expect(result.cases.filter(({ status }) => status !== "passed").map(({ name }) => name)).toEqual([
    "list-2",
    "failing",
  ]);
});

test("the common Nunjucks forms render as they did", async () => {
  const prompt =
    "{# note #}{{ name | upper }}|{{ items | join(', ') }}|{{ items | length }}|{{ none | default('d') }}|{{ none }}|{{ user | dump }}|{% if nothing %}A{% elif name == 'ann' %}B{% else %}C{% endif %}|{% if not none %}N{% endif %}|{% for item in items %}{{ loop.index }}{{ item }}{% endfor %}|{% set x = user.id %}{{ x }}";
  const { run } = await imported({
    prompts: [prompt],
    tests: [
      {
        vars: { name: "ann", items: ["a", "b"], user: { id: 3 }, nothing: "" },
        options: { disableVarExpansion: true },
      },
    ],
  });
  expect(outputs(await run())).toEqual(['ANN|a, b|2|d||{"id":3}|B|N|1a2b|3']);
});

const JSON_REPLY = '{"a": 1}';
/** The reply, and an assertion that it passes. With not- before its type, it must fail. */
const PASSING = [
  ...Object.entries({
    equals: "Red fox",
    contains: "fox",
    icontains: "RED",
    "starts-with": "Red",
    regex: "^R.d",
    "contains-all": ["Red", "fox"],
    "contains-any": "cat, fox",
    "icontains-all": ["RED", "FOX"],
    "icontains-any": ["CAT", "FOX"],
  }).map(([type, value]) => ["Red fox", { type, value }]),
  [JSON_REPLY, { type: "equals", value: { a: 1 } }],
  [JSON_REPLY, { type: "is-json", value: { required: ["a"] } }],
  [`So: ${JSON_REPLY}`, { type: "contains-json" }],
  ["Red fox", { type: "similar", value: "fox red", threshold: 0.9 }],
  ["Hi", { type: "cost", threshold: 0.01 }],
  ["Hi", { type: "latency", threshold: 60_000 }],
  ["Hi", { type: "llm-rubric", value: "Is kind", threshold: 0.5 }],
  ["Hi", { type: "factuality", value: "Hello", provider: "anthropic:claude-x" }],
  ["Hi", { type: "javascript", value: "output === context.vars.text" }],
  ["Hi", { type: "javascript", value: "const score = output.length / 4;\nreturn score;", threshold: 0.5 }],
  ["Hi", { type: "javascript", value: "file://assert.cjs:short" }],
];

test("each assertion and its not- form judge as they did", async () => {
  const failing = [
    [`So: ${JSON_REPLY}`, { type: "is-json" }],
    ["Hi", { type: "llm-rubric", value: "Is kind", threshold: 0.7 }],
    ["a", { type: "regex", value: "/a/" }],
  ];
  const rows = [
    ...PASSING,
    ...PASSING.map(([text, assertion]) => [text, { ...assertion, type: `not-${assertion.type}` }]),
    ...failing,
  ];
  const tests = rows.map(([text, assertion], index) => ({
    description: `${index} ${assertion.type}`,
    vars: { text },
    assert: [assertion],
  }));
  const { run } = await imported(
    { tests },
    { "assert.cjs": 'module.exports = { short: (output) => ({ pass: output.length < 3, reason: "Short" }) };' },
  );
  expect((await run()).cases.map(({ name, status }) => `${name} ${status}`)).toEqual(
    tests.map(({ description }, index) => `${description} ${index < PASSING.length ? "passed" : "failed"}`),
  );
});

test("what cannot be carried over is listed, and its case is skipped with the reason", async () => {
  const tests = [
    { assert: [{ type: "python", value: "True" }] },
    { assert: [{ type: "contains", value: "a", transform: "output.trim()" }] },
    { threshold: 0.5 },
    { assert: [{ type: "equals", value: "{{ x | sort }}" }] },
    "file://make.py",
  ];
  const { run, stdout, standIn } = await imported({ tests });
  const reasons = [
    "the assertion python",
    "the assertion setting transform",
    "the test setting threshold",
    "the template filter sort",
    "make.py is a program",
  ];
  expect((await run()).cases.map(({ message }) => message)).toEqual(
    reasons.map((reason) => `Marked skip: not imported: ${reason}`),
  );
  for (const reason of reasons) expect(stdout).toContain(reason);
  expect(standIn.count).toBe(0);
  const other = await imported({
    providers: ["python:app.py", { id: "openai:gpt-4o", config: { tools: [] } }],
    prompts: ["Hi", "file://prompt.js"],
  });
  expect((await other.run()).statuses).toEqual(Array(4).fill("skipped"));
});

test("nothing that exists is overwritten", async () => {
  const existing = {
    "llmtest.config.yaml": "judge: openai:gpt-5\n",
    "prompts/promptfoo/prompt.test.yaml": "prompt: Mine\nskip: true\n",
  };
  const { box, stdout } = await imported(
    { providers: [{ id: "openai:local", config: { apiBaseUrl: "{{env.URL}}" } }] },
    existing,
  );
  for (const [name, text] of Object.entries(existing)) expect(box.read(name)).toBe(text);
  expect(parse(box.read("llmtest.promptfoo.yaml")).ai.clients["openai-local"].endpoint).toBe("${URL}");
  expect(stdout).toMatch(
    /wrote prompts\/promptfoo-2\/prompt\.test\.yaml[\s\S]*Add llmtest\.promptfoo\.yaml to its import/,
  );
  box.write({ "llmtest.config.yaml": "import: [llmtest.promptfoo.yaml]\n" });
  expect((await box.json("run promptfoo-2/prompt")).statuses).toEqual(["passed"]);
});

test("a table that deserves a warning is imported, with a note", async () => {
  const files = { "t.csv": Buffer.from("text,__expected\ncafé,café\n", "latin1") };
  const { run, stdout } = await imported({ tests: "file://t.csv" }, files);
  expect([stdout, outputs(await run())]).toEqual([expect.stringMatching(/Windows-1252/i), ["café"]]);
});
