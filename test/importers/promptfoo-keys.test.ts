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

const WRITTEN = "written0123456789abcdefgh";
const posting = (config) => ({
  id: "http://127.0.0.1:1/ask",
  config: { method: "POST", headers: { "content-type": "application/json" }, ...config },
});

test.each([
  ["a command's arguments", { providers: [`exec:node app.cjs --api-key ${WRITTEN} --token=${WRITTEN}`] }],
  [
    "a connection string",
    { providers: [{ id: "file://app.cjs", config: { dsn: `postgresql+psycopg://app:$${WRITTEN}@db/shop` } }] },
  ],
  ["a header with a harmless name", { providers: [posting({ headers: { "x-team": `sk-${WRITTEN}` } })] }],
  ["a body with a filter", { providers: [posting({ body: `{"q": {{ prompt | dump }}, "api_key": "${WRITTEN}"}` })] }],
  ["a computed body", { providers: [posting({ body: `{"api_key": "${WRITTEN}"{% if a %}, "a": 1{% endif %}}` })] }],
  ["passthrough", { providers: [{ id: "openai:m", config: { passthrough: { api_key: WRITTEN } } }] }],
  ["a provider that has no equal", { providers: [`ws://app:${WRITTEN}@127.0.0.1:1/?token=${WRITTEN}`] }],
  [
    "the provider that a prompt function is told",
    { prompts: ["file://app.cjs"], providers: [`http://127.0.0.1:1/?q={{prompt}}&key=${WRITTEN}`] },
  ],
  [
    "an assertion's config",
    { tests: [{ assert: [{ type: "javascript", value: "true", config: { apiKey: WRITTEN } }] }] },
  ],
  ["the config of a test generator that fails", { tests: [{ path: "file://gone.py", config: { apiKey: WRITTEN } }] }],
])("a credential is copied to no file from %s", async (_what, config) => {
  const box = new Sandbox({
    "promptfooconfig.yaml": { prompts: ["Hi"], providers: ["openai:m"], ...config },
    "app.cjs": "module.exports = ({ provider }) => provider.id;",
  });
  const { stdout } = await box.cli("import promptfooconfig.yaml");
  const texts = [...stdout.matchAll(/^wrote (.*)/gm)].map(([, file]) => box.read(file));
  expect(texts.length).toBeGreaterThan(1);
  expect([stdout, ...texts].join()).not.toContain(WRITTEN);
});

test("a command gets its credential and the environment's values as arguments", async () => {
  const box = new Sandbox({
    "promptfooconfig.yaml": { prompts: ["Hi"], providers: [`exec:node app.cjs --api-key ${WRITTEN} {{ env.STAGE }}`] },
    "app.cjs": "console.log(process.argv[3].length, process.argv[4]);",
  });
  expect((await box.cli("import promptfooconfig.yaml")).stdout).toContain("Set PROMPTFOO_APP_API_KEY_ARGUMENT to it.");
  const env = { PROMPTFOO_APP_API_KEY_ARGUMENT: "from-the-variable", STAGE: "beta" };
  expect((await box.json("record", { env })).first.output).toBe("17 beta");
});

test("a var that looks like a credential is pointed out", async () => {
  const tests = [{ vars: { token: WRITTEN, key: "colour" } }];
  const box = new Sandbox({ "promptfooconfig.yaml": { prompts: ["Hi"], providers: ["openai:m"], tests } });
  const { stdout } = await box.cli("import promptfooconfig.yaml");
  expect(stdout.match(/The var \w+ looks like a credential/g)).toEqual(["The var token looks like a credential"]);
});
