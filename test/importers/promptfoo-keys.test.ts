import { expect, test } from "vitest";
import { CONFIG, KEY, provider, Sandbox } from "../support/project.js";

async function imported(...providers) {
  const box = new Sandbox({ "promptfooconfig.yaml": { prompts: ["Hi"], providers } });
  box.env = { OPENAI_API_KEY: KEY, ANTHROPIC_API_KEY: KEY };
  const { code, all } = await box.cli("import promptfooconfig.yaml");
  expect(code, all).toBe(0);
  return { box, all, variables: [...all.matchAll(/Set (\w+) to it/g)].map(([, name]) => name) };
}

test.each([
  ["a written key", "openai:chat:m", { apiKey: "sk-written-out" }, 1],
  [
    "a written key, which outranks a variable",
    "openai:m",
    { apiKey: "sk-written-out", apiKeyEnvar: "OPENAI_API_KEY" },
    1,
  ],
  ["no key", "openai:chat:m", {}, 0],
  ["no key, for another vendor", "anthropic:messages:m", {}, 0],
  ["a key in a header", "openai:chat:m", { headers: { Authorization: "Bearer sk-written-out" } }, 1],
])("another host never gets the vendor's key: %s", async (_what, id, config, count) => {
  const standIn = await provider();
  const { box, variables } = await imported({ id, label: "OpenAI", config: { apiBaseUrl: standIn.url, ...config } });
  expect(variables).toHaveLength(count);
  expect(box.read(CONFIG)).not.toContain("sk-written-out");
  const env = Object.fromEntries(variables.map((name) => [name, "sk-for-the-other-host"]));
  expect((await box.json("record", { env })).statuses).toEqual(["passed"]);
  const sent = JSON.stringify(standIn.requests[0].headers);
  expect(sent).not.toContain(KEY);
  expect(sent.includes("sk-for-the-other-host")).toBe(count === 1);
});

test("each apiHost gets a variable of its own, and the vendor's host keeps the usual one", async () => {
  const at = (apiHost) => ({ id: "openai:m", config: { apiHost, apiKey: "sk-written-out", seed: 1 } });
  const { box, variables } = await imported(at("a.example"), at("b.example"));
  expect(variables).toEqual(["PROMPTFOO_A_EXAMPLE_KEY", "PROMPTFOO_B_EXAMPLE_KEY"]);
  expect(box.read(CONFIG)).toContain("https://a.example/v1");
  expect(box.read(CONFIG)).not.toContain("OPENAI_API_KEY");
  expect((await imported(at("api.openai.com"))).box.read(CONFIG)).toContain("apiKeyEnv: OPENAI_API_KEY");
});

test("no credential of an application or a program is copied, and each arrives from its variable", async () => {
  const standIn = await provider(() => ({ status: 200, body: { answer: "Yes, from-the-variable" } }));
  const http = (transformResponse) => ({
    id: `${standIn.url}/ask?api_key=written-1`,
    config: {
      method: "POST",
      auth: { type: "bearer", token: "written-2" },
      body: { q: "{{prompt}}", secret: "written-3" },
      transformResponse,
    },
  });
  const providers = [
    http("json.answer"),
    http("json.answer.trim()"),
    { id: "file://app.py", config: { apiKey: "written-4" } },
  ];
  const box = new Sandbox({
    "promptfooconfig.yaml": { prompts: ["Hi"], providers },
    "app.py": 'def call_api(prompt, options, context):\n    return {"output": len(options["config"]["apiKey"])}\n',
  });
  const { stdout } = await box.cli("import promptfooconfig.yaml");
  for (const [, file] of stdout.matchAll(/^wrote (.*)/gm)) expect(box.read(file)).not.toContain("written-");
  const variables = [...stdout.matchAll(/Set (\w+) to it/g)].map(([, name]) => [name, "from-the-variable"]);
  const { cases } = await box.json("record", { env: Object.fromEntries(variables) });
  expect(cases.map(({ output }) => output).sort()).toEqual(["17", ...Array(2).fill(expect.stringMatching(/^Yes/))]);
  expect(JSON.stringify(box.snapshots())).not.toContain("from-the-variable");
  expect(standIn.requests.map(({ path, headers, body }) => [path, headers.authorization, body.secret])).toEqual(
    Array(2).fill(["/ask?api_key=from-the-variable", "Bearer from-the-variable", "from-the-variable"]),
  );
});
