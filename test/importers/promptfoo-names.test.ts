// Scripts name the imported suites, and snapshots are found by suite, case and model. These are the names of the first release.
import { expect, test } from "vitest";
import { IMPORT, imported } from "./imported.js";

const MINI = "openai:gpt-4o-mini";
const tests = [{ vars: { text: "a" } }];
const TWO = ["A {{text}}", "B {{text}}"];
const elsewhere = (label) => ({ id: "openai:m", label, config: { apiBaseUrl: "{{env.URL}}" } });

test.each([
  [
    "several prompts",
    { prompts: [...TWO, { id: "unused", raw: "C" }, { raw: "D", label: "The last" }] },
    ["prompt", "prompt-2", "prompt-3", "the-last"].map((suite) => `${suite} a ${MINI}`),
  ],
  ["several providers", { providers: [MINI, "openai:gpt-4o"] }, [`prompt a ${MINI}`, "prompt a openai:gpt-4o"]],
  [
    "several prompts on providers whose options differ",
    { prompts: TWO, providers: [MINI, "openai:gpt-5"] },
    ["gpt-4o-mini", "gpt-5"].flatMap((model) =>
      ["", "-2"].map((copy) => `prompt-openai-${model}${copy} a openai:${model}`),
    ),
  ],
  ["a provider with a vendor's name", { providers: [elsewhere("OpenAI")] }, ["prompt a openai-promptfoo:m"]],
  [
    "a missing var beside code",
    { prompts: ["A {{text}}{{other}}"], defaultTest: { assert: [{ type: "javascript", value: "true" }] } },
    [`prompt a ${MINI}`],
  ],
  ["a prompt that is JSON", { prompts: ['{"q": "{{text}}"}'] }, [`prompt a ${MINI}`]],
])("%s", async (_what, config, names) => {
  const { cases } = await (await imported({ tests, ...config })).run();
  expect(cases.map(({ suite, name, model }) => `${suite} ${name} ${model}`).sort()).toEqual(
    names.map((name) => `promptfoo/${name}`).sort(),
  );
});

test("a prompt's file is sent without the white space around it, with or without tags", async () => {
  const files = { "a.md": "\n A {{text}}\n", "b.j2": "{% if text %}B{% endif %}\n" };
  const { run, standIn } = await imported({ prompts: ["file://a.md", "file://b.j2"], tests }, files);
  await run();
  expect(standIn.requests.map(({ question }) => question)).toEqual(["A a", "B"]);
});

test("a second import uses the clients of the first, and so its snapshots", async () => {
  const { box, run } = await imported({ providers: [elsewhere("Local")], tests });
  await run();
  box.remove("prompts");
  box.edit("llmtest.config.yaml", "    endpoint:", "    apiKeyEnv: OPENAI_API_KEY\n    endpoint:");
  expect((await box.cli(IMPORT)).stdout).toContain("It sends OPENAI_API_KEY, where this config calls for no key");
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
});
