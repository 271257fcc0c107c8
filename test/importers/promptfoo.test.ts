import { expect, test } from "vitest";
import { parse } from "yaml";
import { script } from "./configs.js";
import { imported } from "./imported.js";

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

test("a var gives a case for each file that it names, whatever their language", async () => {
  const { run } = await imported(
    { tests: [{ vars: { text: "file://{a,b}.sh" } }] },
    { "a.sh": "ls\n", "b.sh": "pwd\n" },
  );
  expect(outputs(await run())).toEqual(["ls", "pwd"]);
});

test("assertions in files count inside a set, and get an application's output as a value", async () => {
  const tests = [
    { vars: { text: "a" }, assert: [{ type: "assert-set", assert: ["file://lacks.yaml"] }] },
    { vars: { text: "b" }, assert: ["file://lacks.yaml"] },
  ];
  const providers = [{ id: "http", config: { url: "{{env.URL}}/app", method: "POST", body: { q: "{{prompt}}" } } }];
  const { run } = await imported(
    { providers, tests },
    { "lacks.yaml": [{ type: "javascript", value: "!output.data" }] },
    script,
  );
  expect((await run()).statuses).toEqual(["failed", "failed"]);
});

test("a judge is told which field a transform picks, and a reply without it errors", async () => {
  const assert = [{ type: "llm-rubric", value: "Is kind", transform: "JSON.parse(output).answer" }];
  const tests = ['{"answer": "Hi"}', '{"other": "Hi"}'].map((text) => ({ vars: { text }, assert }));
  const { run, standIn, stdout } = await imported({ tests });
  expect((await run()).statuses).toEqual(["passed", "errored"]);
  expect(stdout).toContain("is told to judge only its field answer");
  expect(standIn.requests.find(({ isJudge }) => isJudge).question).toMatch(/only its field "answer".*\nIs kind/);
});

test("an application whose request has only vars needs no prompt", async () => {
  const providers = [
    {
      id: "http",
      config: {
        url: "{{env.URL}}/app",
        method: "POST",
        body: { q: "{{text}}" },
        transformResponse: "json.data.answer",
      },
    },
  ];
  const { run } = await imported({ prompts: undefined, providers, tests: [{ vars: { text: "a" } }] }, {}, script);
  expect(outputs(await run())).toEqual(['Got {"q":"a"}']);
});

test("nothing that exists is overwritten", async () => {
  const existing = {
    "llmtest.config.yaml": "judge: openai:gpt-5\n",
    "prompts/promptfoo/prompt.test.yaml": "prompt: Mine\nskip: true\n",
  };
  const { box, stdout } = await imported(
    { prompts: ["Hi"], providers: [{ id: "openai:local", config: { apiBaseUrl: "{{env.URL}}" } }] },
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

test("with --variants, prompts become variants and providers models, and a prompt's file stays the one that is read", async () => {
  const { box, stdout, run } = await imported(
    {
      prompts: ["file://long.md", { raw: "B {{text}}", label: "Short" }],
      providers: ["openai:gpt-4o-mini", "openai:gpt-4o"],
      tests: [{ vars: { text: "x" }, assert: [{ type: "contains", value: "{{text}}", weight: 2, metric: "facts" }] }],
    },
    { "long.md": "A {{text}}\n" },
    undefined,
    "--variants",
  );
  expect(parse(box.read("prompts/promptfoo/prompts.test.yaml"))).toMatchObject({
    models: ["openai:gpt-4o-mini", "openai:gpt-4o"],
    variants: { long: { promptFile: "../../long.md" }, short: { prompt: "B {{ text }}" } },
    cases: [{ expect: [{ contains: "{{ text }}", weight: 2, metric: "facts" }] }],
  });
  expect(stdout).toMatch(/long\.md is sent without the white space around it[\s\S]*4 of 4 cases can run/);
  box.write({ "long.md": "C {{text}}" });
  expect(outputs(await run()).sort()).toEqual(["B x", "B x", "C x", "C x"]);
});

test("the default test's vars file lies under a test's own vars", async () => {
  const config = { prompts: ["{{a}} {{b}}"], defaultTest: { vars: "a.yaml" }, tests: [{ vars: { b: "own" } }] };
  const { run } = await imported(config, { "a.yaml": { a: "usual", b: "usual" } });
  expect(outputs(await run())).toEqual(["usual own"]);
});

test("an http client works from the file beside an existing config", async () => {
  const config = {
    url: "{{env.URL}}/app",
    method: "POST",
    body: { q: "{{prompt}}" },
    transformResponse: "json.data.n",
  };
  const { box, run } = await imported(
    { providers: [{ id: "http", config }], tests: [{ vars: { text: "x" } }] },
    { "llmtest.config.yaml": "judge: openai:gpt-5\n" },
    script,
  );
  expect(parse(box.read("llmtest.promptfoo.yaml")).ai.clients.url).toMatchObject({ api: "http", reply: "data.n" });
  box.write({ "llmtest.config.yaml": "import: [llmtest.promptfoo.yaml]\n" });
  expect(outputs(await run())).toEqual(["3"]);
});

test("a custom provider's recording misses when its file or a var changes, and its error is no reply", async () => {
  const app = (result) => ({ "app.py": `def call_api(prompt, options, context):\n    return ${result}\n` });
  const { box, run } = await imported(
    { providers: ["file://app.py"], tests: [{ description: "one", vars: { text: "x", user: "first" } }] },
    app('{"output": context["vars"]["user"]}'),
  );
  expect(outputs(await run())).toEqual(["first"]);
  box.edit("prompts/promptfoo/prompt.test.yaml", "first", "second");
  expect(outputs(await run())).toEqual(["second"]);
  box.write(app('{"error": "It is down."}'));
  expect((await box.json("run --mode replay")).first.message).toContain("app.py changed");
  expect((await run()).first).toMatchObject({ status: "errored", message: expect.stringContaining("It is down.") });
});

test("other graded assertions reach the judge, with the grader's own options", async () => {
  const assert = [
    { type: "model-graded-closedqa", value: "Is brief" },
    { type: "g-eval", value: ["Is kind", "Is clear"], threshold: 0.5 },
    { type: "answer-relevance", threshold: 0.5 },
    { type: "context-faithfulness", threshold: 0.9 },
  ];
  const provider = { id: "openai:gpt-4o", config: { temperature: 0.25 } };
  const { run, standIn } = await imported({
    tests: [{ vars: { text: "Hi", context: "We open at nine." }, assert, options: { provider } }],
  });
  expect((await run()).first.checks.map(({ status }) => status)).toEqual(["passed", "passed", "passed", "failed"]);
  const asked = standIn.requests.filter(({ isJudge }) => isJudge);
  expect(asked.map(({ body }) => [body.model, body.temperature])).toEqual(Array(4).fill(["gpt-4o", 0.25]));
  expect(asked[3].question).toContain("We open at nine.");
});
