import { expect, test } from "vitest";
import { parse } from "yaml";
import { verdict } from "../support/project.js";
import { IMPORT, imported, promptfooProject } from "./imported.js";

const having = (...assert) => ({ vars: { text: "Hi" }, assert });
const GOOD = having({ type: "contains", value: "Hi" });

test("only the cases that cannot run are skipped, each with its reason", async () => {
  const rows = [
    [having({ type: "rouge-n", value: "Hi" }), "the assertion rouge-n"],
    [having({ type: "equals", value: "{{ x | sort }}" }), "the template filter sort"],
    [having({ type: "icontains", value: "{{missing}}" }), "icontains without a text value"],
    [having({ type: "regex", value: "(?i)a" }), "regular expression"],
    [having({ type: "is-json", value: { type: "thing" } }), "schema"],
    [
      having({ type: "llm-rubric", value: "Is kind", transform: "output.trim()" }),
      "llm-rubric of a transformed output",
    ],
    [having({ type: "llm-rubric", value: "Is kind", rubricPrompt: "Mine" }), "the grader setting rubricPrompt"],
    [having({ type: "javascript", value: "!context.logProbs" }), "code that reads context.logProbs"],
    [having({ type: "python", value: 'not context["providerResponse"].get("cost")' }), "context.providerResponse"],
    [having({ type: "javascript", value: "const { provider } = context; !provider" }), "context.provider"],
    [having({ type: "javascript", value: "0.1", threshold: "0.5" }), 'the threshold "0.5", which is not a number'],
    [having({ type: "javascript", value: "true", config: { to: "{{ env.TO }}" } }), "env in an assertion's config"],
    [having({ type: "word-count", value: { maximum: 0 } }), "limits are not numbers"],
    [having({ type: "word-count", value: { max: "0" } }), "limits are not numbers"],
    [having({ type: "not-contains", value: "{{ blank }}" }), "the template expression blank"],
    [having({ type: "assert-set", assert: [] }), "an assert-set with no assertions"],
    [having({ type: "not-llm-rubric", value: "Is rude", transform: "output.a" }), "of a transformed output"],
    [{ vars: { text: ["file://*.*"] } }, "names several files"],
    [having({ type: "javascript", value: "output ===" }), "JavaScript that does not parse"],
    [having({ type: "python", value: "file://gone.py" }), "gone.py does not exist"],
    [{ ...GOOD, providerOutput: "Hi" }, "the test setting providerOutput"],
    [{ ...GOOD, threshold: 2 }, "the threshold 2"],
    [{ vars: { text: "{{ env.OPENAI_API_KEY }}" } }, "the template expression env.OPENAI_API_KEY"],
    [{ vars: { text: "file://var.cjs" } }, "var.cjs gives a var that changes with the prompt"],
    ["file://tests.txt", "tests.txt is not a list of tests"],
    ["file://heading.csv", "heading.csv holds no tests"],
  ];
  const files = {
    "var.cjs": "module.exports = (name, prompt) => ({ output: prompt });",
    "tests.txt": "Hi\n",
    "heading.csv": "text,__expected\n",
  };
  const { run, stdout } = await imported({ tests: [GOOD, ...rows.map(([written]) => written)] }, files);
  const [first, ...others] = (await run()).cases;
  expect(first.status).toBe("passed");
  expect(others.map(({ status, message }) => [status, message])).toEqual(
    rows.map(([, reason]) => ["skipped", expect.stringContaining(reason)]),
  );
  for (const [, reason] of rows) expect(stdout).toContain(reason);
  expect(stdout).toContain(`1 of ${rows.length + 1} cases can run.`);
});

test("with no case that can run it fails, names every obstacle and keeps the checks that converted", async () => {
  const tests = [having({ type: "bleu", value: "Hi" }, ...GOOD.assert, { type: "ruby", value: "true" })];
  const { box } = await promptfooProject({
    config: { prompts: ["exec:./prompt.sh"], providers: ["anthropic:claude-agent-sdk"], tests },
  });
  const { code, stdout } = await box.cli(IMPORT);
  expect([code, stdout]).toEqual([1, expect.stringContaining("No case can run")]);
  expect(stdout).not.toContain("llmtest record");
  expect(parse(box.read("prompts/promptfoo/prompt.test.yaml")).cases).toMatchObject([
    {
      skip: "not imported: the provider anthropic:claude-agent-sdk; the prompt exec:./prompt.sh; the assertion bleu; the assertion ruby",
      expect: [{ contains: "Hi" }],
    },
  ]);
});

test("a scenario that gives no case, and a name that no prompt has, are reported", async () => {
  const { run, stdout } = await imported({
    prompts: [{ raw: "{{text}}", label: "first" }],
    tests: [{ ...GOOD, prompts: ["first", "second"] }],
    scenarios: [{ tests: [GOOD] }],
  });
  expect(stdout).toMatch(/a scenario with no config[\s\S]*No prompt is called "second"/);
  expect((await run()).statuses).toEqual(["passed", "skipped"]);
});

test("a mapping that a prompt shows as [object Object] is pointed out", async () => {
  const { stdout } = await imported({ prompts: ["A {{text}}"], tests: [{ vars: { text: { id: 1 } } }] });
  expect(stdout).toContain("Add | dump to that var.");
});

test("suites that the config's include leaves out are reported", async () => {
  const { stdout } = await imported({ tests: [GOOD] }, { "llmtest.config.yaml": { include: ["evals/*.yaml"] } });
  expect(stdout).toContain("Add prompts/promptfoo/*.test.yaml to it.");
});

test("a prompt function that fails for one case skips that one", async () => {
  const files = { "p.mjs": "export default ({ vars }) => vars.text.trim();" };
  const { run } = await imported({ prompts: ["file://p.mjs"], tests: [GOOD, { vars: { other: 1 } }] }, files);
  expect((await run()).statuses).toEqual(["passed", "skipped"]);
});

test("a key that changes no request and no verdict gets a note", async () => {
  const { run, stdout } = await imported({
    providers: [{ id: "openai:chat", config: { model: "gpt-4o", showThinking: false } }],
    tests: [{ ...GOOD, name: "One" }],
    redteam: { plugins: ["pii"] },
  });
  for (const key of ["setting redteam", "provider setting showThinking", "test setting name"])
    expect(stdout).toContain(`The ${key} is not carried over.`);
  expect((await run()).statuses).toEqual(["passed"]);
});

test.each([
  ["only attacks to generate", { redteam: { plugins: ["pii"] } }, "The config has no tests"],
  ["no providers", { providers: [] }, "The config has no providers"],
  ["a reference to itself", { tests: [{ vars: { $ref: "#/tests/0" } }] }, "leads back to itself"],
])("a config with %s is refused, and nothing is written", async (_what, config, message) => {
  const { box } = await promptfooProject({ config });
  const { code, stderr } = await box.cli(IMPORT);
  expect([code, stderr, box.has("prompts")]).toEqual([2, expect.stringContaining(message), false]);
});

test("code that throws or returns no verdict errors its case, also under not-", async () => {
  const tests = [
    having({ type: "not-javascript", value: "output.a.b" }),
    having({ type: "not-javascript", value: "output.a" }),
    having({ type: "not-python", value: "1 / 0" }),
  ];
  const { cases } = await (await imported({ tests })).run();
  expect(cases.map(({ status }) => status)).toEqual(Array(3).fill("errored"));
  expect(cases[2].message).toContain("ZeroDivisionError");
});

test("an imported case fails where its original would", async () => {
  const parsed = (text) => ({
    vars: { text },
    assert: [{ type: "is-json", value: { required: ["a"] }, transform: "JSON.parse(output)" }],
  });
  const tests = [
    having({ type: "answer-relevance" }),
    { ...having({ type: "not-javascript", value: "0.9" }), threshold: 0.5 },
    parsed('{"b": 1}'),
    parsed('{"a": 1}'),
  ];
  const reply = ({ isJudge, question }) => (isJudge ? verdict(true, "Barely.", 0.3) : question);
  const { run } = await imported({ tests }, {}, reply);
  expect((await run()).statuses).toEqual(["failed", "failed", "failed", "passed"]);
});
