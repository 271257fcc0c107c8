import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { VENDORS } from "../../src/targets/model/vendors.js";
import { APIS, CONFIG, KEY, provider, REPO, Sandbox, setUp, verdict } from "../support/project.js";

const isListing = ({ path }) => /models(\?|$)/.test(path);
const listing = (...ids) => ({
  status: 200,
  body: { data: ids.map((id) => ({ id })), models: ids.map((id) => ({ name: `models/${id}` })) },
});

function capable(request) {
  if (isListing(request)) return listing("small", "other");
  if (request.body.tools) return { toolCalls: [{ name: "get_weather", arguments: { city: "Oslo" } }] };
  return request.isJudge
    ? verdict(!request.question.includes("Bananas"))
    : request.system.includes("colour")
      ? '{"colour":"green"}'
      : "Hello";
}
const statusesOf = ({ checks }) => Object.fromEntries(checks.map(({ name, status }) => [name, status]));
const doctor = async (box, args = "", options) => {
  const { code, stdout } = await box.cli(`doctor --json ${args}`.trim(), options);
  return { code, ...JSON.parse(stdout) };
};

test.each(APIS)("%s: doctor passes a capable server, and stores nothing", async (api) => {
  const { box } = await setUp({ script: capable, client: { api } });
  const { code, ok, clients } = await doctor(box);
  expect([code, ok, clients.length, box.snapshots()]).toEqual([0, true, 1, {}]);
  expect(Object.values(statusesOf(clients[0]))).toEqual(Array(7).fill("passed"));
});

test("doctor names each thing that a poor server lacks, with its cure", async () => {
  const poor = { status: 200, body: { choices: [{ message: { content: "Hi\x1b[2J" }, finish_reason: "stop" }] } };
  const { box } = await setUp({ script: poor });
  const { code, clients } = await doctor(box);
  const failures = clients[0].checks.filter(({ status }) => status === "failed");
  expect([code, failures.map(({ name }) => name)]).toEqual([
    1,
    ["streaming", "toolCall", "structuredOutput", "usage", "judge"],
  ]);
  for (const { cure } of failures) expect(cure).toMatch(/\w+ \w+/);
  const { stdout } = await box.cli("doctor");
  expect(stdout).toMatch(/✗ tool call +It called no tool.*\n +For suites with tools/);
  expect(stdout).not.toContain("\x1b");
});

test("doctor stops at a missing key, a bad key or an unknown model", async () => {
  const { box, standIn } = await setUp();
  const firstFailure = async (...args) =>
    (await doctor(box, ...args)).clients[0].checks.find(({ status }) => status === "failed");
  expect(await firstFailure("", { env: { TEST_KEY: undefined } })).toMatchObject({ message: "TEST_KEY is not set." });
  expect(standIn.count).toBe(0);
  standIn.script = () => ({ status: 401, body: { error: { message: `Bad key ${KEY}` } } });
  expect(await firstFailure()).toMatchObject({ name: "key", message: expect.stringContaining("Bad key [redacted]") });
  standIn.script = (request) =>
    isListing(request) ? listing("small") : { status: 404, body: { error: { code: "model_not_found" } } };
  expect(await firstFailure("main:smal")).toMatchObject({ name: "model", cure: expect.stringMatching(/lists: small/) });
  expect(await box.cli("doctor mian")).toMatchObject({ code: 2, stderr: expect.stringContaining('mean "main"') });
});

test.each([...VENDORS].filter(([, { starter }]) => starter))(
  "init finds the key of %s, checks its model, and the project records",
  async (name, { starter, keyVariables, urlVariables }) => {
    const standIn = await provider((request) => (isListing(request) ? listing(starter) : capable(request)));
    const box = new Sandbox();
    box.env = { [keyVariables[0]]: KEY, [urlVariables[0]]: standIn.url };
    expect(await box.cli("init")).toMatchObject({ code: 0, stderr: "" });
    expect([standIn.count, (await box.json("record")).first]).toMatchObject([
      1,
      { status: "passed", model: `${name}:${starter}` },
    ]);
    expect(box.read(".github/workflows/llmtest.yml").match(/@v\d+/g)).toEqual(["@v6", "@v6"]);
  },
);

test("init takes a near, small model where its own is gone, and goes on where it cannot check", async () => {
  const standIn = await provider(listing("gpt-6.1-terra", "gpt-6-embed", "gpt-7-luna"));
  const env = { OPENAI_API_KEY: KEY, OPENAI_BASE_URL: standIn.url };
  const box = new Sandbox();
  expect((await box.cli("init", { env })).stderr).toContain("does not list gpt-6-luna, so gpt-7-luna is used");
  expect(box.read(CONFIG)).toContain("judge: openai:gpt-7-luna");
  standIn.script = () => ({ status: 401, body: {} });
  const other = new Sandbox();
  expect(await other.cli("init", { env })).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("OPENAI_API_KEY"),
  });
  expect(other.read(CONFIG)).toContain("model: gpt-6-luna");
});

test("init starts from a local server's own model, whatever its name holds", async () => {
  const name = "/models/a #1: b.gguf";
  const standIn = await provider((request) => (isListing(request) ? listing(name) : capable(request)));
  const box = new Sandbox();
  await box.cli(`init --endpoint ${standIn.url}/v1`);
  expect((await box.json("record")).first).toMatchObject({ status: "passed", model: `local:${name}` });
  const ollama = new Sandbox();
  await ollama.cli("init --model ollama", { env: { OLLAMA_HOST: standIn.url } });
  expect(ollama.read(CONFIG)).toContain(JSON.stringify(`ollama:${name}`));
  standIn.stop();
  const none = new Sandbox();
  expect([(await none.cli(`init --endpoint ${standIn.url}`)).code, none.has(CONFIG)]).toEqual([2, false]);
});

test("the manual names no vendor's model but the starters", () => {
  const pages = ["README.md", ...readdirSync(join(REPO, "docs"), { recursive: true }).map((name) => `docs/${name}`)];
  const named = pages
    .filter((page) => /\.(md|yml)$/.test(page))
    .flatMap(
      (page) => readFileSync(join(REPO, page), "utf8").match(/\b(gpt|claude|gemini|grok)-[\w.-]*\d[\w.-]*\b/g) ?? [],
    );
  const current = [...VENDORS.values()].map(({ starter }) => starter);
  expect(named.length).toBeGreaterThan(5);
  expect(named.filter((model) => !current.includes(model))).toEqual([]);
});

test("a key that may chat but not list models passes doctor", async () => {
  const { box } = await setUp({
    script: (request) => (isListing(request) ? { status: 401, body: {} } : capable(request)),
  });
  expect((await doctor(box)).ok).toBe(true);
});
