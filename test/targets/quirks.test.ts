// Every body here is ours, written from the vendors' documentation and users' reports.
import { once } from "node:events";
import { createServer } from "node:http";
import { connect as connectSocket } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { Place } from "../../src/formats/place.js";
import { resolveClient } from "../../src/targets/resolve.js";
import { APIS, CONFIG, inTurn, provider, SUITE, setUp, verdict } from "../support/project.js";
import { connect } from "../support/wire.js";

const TOOL = { name: "look", description: "", parameters: { type: "object", additionalProperties: false } };
const SCHEMA = { type: "object", properties: { colour: { enum: ["red", "green"] } }, required: ["colour"] };
const refusal = (message, status = 400, more = {}) => ({ status, body: { error: { message, ...more } } });
const schemaIn = (body) =>
  body.output_config?.format?.schema ??
  body.response_format?.json_schema?.schema ??
  body.text?.format?.schema ??
  body.generationConfig?.responseJsonSchema;

async function sent(settings, request, model, name) {
  const standIn = await provider();
  const { reply, warnings } = connect(standIn.url, settings, name);
  await reply(request, model);
  return { ...standIn.requests[0], warnings };
}

test.each([
  ["groq", "openai/gpt-oss-20b"],
  ["ollama", "llama3.2"],
  ["main", "qwen3-claude-distill"],
  ["openai", "qwen3"],
  ["google", "gemini-2.5-pro"],
])("%s gets no schema beside tools for %s, and is asked in the prompt", async (name, model) => {
  const { body, system } = await sent({}, { tools: [TOOL], schema: SCHEMA }, model, name);
  expect([schemaIn(body), body.tools.length]).toEqual([undefined, 1]);
  expect(system).toContain('["red","green"]');
});

test.each([
  ["openai", "gpt-6-luna"],
  ["anthropic", "claude-haiku-5-5"],
  ["google", "gemini-3.5-flash-lite"],
])("%s gets a schema beside tools", async (name, model) => {
  expect(schemaIn((await sent({}, { tools: [TOOL], schema: SCHEMA }, model, name)).body)).toBeDefined();
});

test.each(APIS)("%s: a server that may ignore a schema gets it in words too", async (api) => {
  const { body, system } = await sent({ api }, { instructions: "Be brief.", schema: SCHEMA });
  expect(schemaIn(body)).toBeDefined();
  expect(system).toMatch(/^Be brief\.\n\n.*\["red","green"\]/s);
});

test("a schema that is refused in any words falls back once, and other schemas are still sent", async () => {
  const script = ({ body }) => (schemaIn(body)?.properties.colour ? refusal("json mode cannot be combined") : "Fine");
  const standIn = await provider(script);
  const { reply, warnings } = connect(standIn.url);
  for (const schema of [SCHEMA, SCHEMA, { type: "object", properties: {} }]) await reply({ schema });
  expect(standIn.requests.map(({ body }) => schemaIn(body) !== undefined)).toEqual([true, false, false, true]);
  expect(warnings).toEqual([expect.stringContaining("refused structured output")]);
});

test.each(["anthropic", "openai-responses"])("llama.cpp ignores a schema on %s, so it goes over chat", async (api) => {
  const first = { content: [], stop_reason: "end_turn", status: "completed", output: [] };
  const standIn = await provider((request) =>
    request.api === api ? { status: 200, headers: { server: "llama.cpp" }, body: first } : '{"colour":"red"}',
  );
  const { reply } = connect(standIn.url, { api });
  for (const _time of [1, 2]) expect((await reply({ schema: SCHEMA })).text).toBe('{"colour":"red"}');
  await reply();
  expect(standIn.requests.map((request) => request.api)).toEqual([api, "openai-chat", "openai-chat", api]);
});

test.each(APIS)("%s: a judge is asked through structured output, with its reasoning first", async (api) => {
  const script = ({ isJudge, body }) => (isJudge && schemaIn(body) ? verdict(true) : "Well, it depends.");
  const { box, standIn } = await setUp({ script, client: { api }, suite: { prompt: "Hi", expect: [{ judge: "K?" }] } });
  expect([(await box.json()).statuses, standIn.count]).toEqual([["passed"], 2]);
  expect(Object.keys(schemaIn(standIn.requests[1].body).properties)).toEqual(["reasoning", "pass", "score"]);
  expect(standIn.requests[1].system).toContain('"pass":{"type":"boolean"}');
});

test("a judge whose server refuses schemas still gives its verdict, under the same key", async () => {
  const script = ({ isJudge, body }) => (schemaIn(body) ? refusal("Nope", 422) : isJudge ? verdict(true) : "Hi");
  const { box } = await setUp({ script, suite: { prompt: "Hi", expect: [{ judge: "Kind?" }] } });
  expect((await box.json()).statuses).toEqual(["passed"]);
  box.edit(CONFIG, "retries: 0", "structuredOutput: json");
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
});

test("Gemini 3 is asked to show its own tools' calls beside functions, and gets those parts back", async () => {
  const parts = [{ toolCall: { toolType: "GOOGLE_SEARCH_WEB" } }, { toolResponse: {} }, { text: "Found" }];
  const standIn = await provider({ status: 200, body: { candidates: [{ content: { parts }, finishReason: "STOP" }] } });
  const { reply } = connect(standIn.url, { api: "gemini" });
  const hostedTools = [{ name: "code", hosted: "codeExecution" }];
  const { text, state } = await reply({ tools: [TOOL], hostedTools }, "gemini-3.6-flash");
  await reply({ hostedTools, messages: [{ role: "assistant", text, state }] }, "gemini-3.6-flash");
  expect(standIn.requests.map(({ body }) => body.toolConfig)).toEqual([
    { includeServerSideToolInvocations: true },
    undefined,
  ]);
  expect(standIn.requests[1].body.contents[0].parts).toEqual(parts);
});

test.each([
  ["gemini", "gemini-3.8-flash", "minimal", "LOW"],
  ["gemini", "gemini-3.1-pro-preview", "none", "LOW"],
  ["gemini", "gemini-3.5-flash-lite", "minimal", "MINIMAL"],
  ["gemini", "gemini-3.7-flash", "max", "HIGH"],
  ["anthropic", "claude-haiku-4-5", "low", undefined],
  ["anthropic", "claude-opus-4-5-20251101", "max", "high"],
  ["anthropic", "claude-opus-5-5", "minimal", "low"],
  ["anthropic", "claude-sonnet-5-5", "xhigh", "xhigh"],
  ["openai-chat", "gpt-4o", "low", undefined],
  ["openai-chat", "openai/gpt-oss-20b", "none", "low"],
])("%s: %s gets the effort %s as %s, with a warning if it differs", async (api, model, reasoningEffort, level) => {
  const { body, warnings } = await sent({ api }, { options: { reasoningEffort } }, model);
  const stated = body.generationConfig?.thinkingConfig?.thinkingLevel ?? body.output_config?.effort;
  expect(stated ?? body.reasoning_effort).toBe(level);
  expect(warnings).toHaveLength(level?.toLowerCase() === reasoningEffort ? 0 : 1);
});

test("a temperature is not sent to a Claude that refuses one", async () => {
  const { body, warnings } = await sent({}, { options: { temperature: 0 } }, "claude-haiku-5-5", "anthropic");
  expect([body.temperature, warnings]).toEqual([undefined, [expect.stringMatching(/^temperature is not sent/)]]);
});

test("every Responses message says that it is one", async () => {
  const messages = ["system", "user", "assistant", "user"].map((role) => ({ role, text: "a" }));
  const { body } = await sent({ api: "openai-responses" }, { messages });
  expect(body.input.map(({ type }) => type)).toEqual(Array(4).fill("message"));
});

test.each(APIS)("%s: a tool with no properties gets an empty list of them", async (api) => {
  expect(JSON.stringify((await sent({ api }, { tools: [TOOL] })).body)).toContain('"properties":{}');
});

test("a batch of embeddings that is refused is halved, and each text is paid for once", async () => {
  const isTooLarge = ({ body }) => [body.input ?? []].flat().join("").length > 20_000;
  const { box, standIn } = await setUp({
    script: (request) => (isTooLarge(request) ? refusal("Too many tokens overall") : "Hi"),
    files: {
      "prompts/big.md": Array.from({ length: 130 }, (_, n) => `Part ${n}. ${"word ".repeat(170)}`).join("\n\n"),
    },
    suite: { prompt: "Hi", tools: { manual: { docs: { files: ["big.md"], embeddings: "main:embed" } } } },
  });
  expect((await box.json()).statuses).toEqual(["passed"]);
  const served = standIn.requests.filter((it) => it.api === "embeddings" && !isTooLarge(it));
  const texts = served.flatMap(({ body }) => body.input);
  expect([texts.length > 100, new Set(texts).size, standIn.requests.filter(isTooLarge).length]).toEqual([
    true,
    texts.length,
    3,
  ]);
});

test.each([
  ["openai-chat", refusal("No such thing", 404, { code: "model_not_found" }), { data: [{ id: "small-2" }] }],
  ["anthropic", refusal("model: small", 404, { type: "not_found_error" }), { data: [{ id: "small-2" }] }],
  [
    "gemini",
    refusal("models/small is not found for API version v1beta", 404),
    { models: [{ name: "models/small-2" }] },
  ],
])("%s: an unknown model's error lists near ones, which are fetched once", async (api, unknown, list) => {
  const script = ({ path }) => (/models(\?|$)/.test(path) ? { status: 200, body: list } : unknown);
  const { box, standIn } = await setUp({
    script,
    client: { api },
    suite: { cases: [{ prompt: "a" }, { prompt: "b" }] },
  });
  expect((await box.json()).cases[1].message).toMatch(/nearest that this client lists: small-2\.$/);
  expect(standIn.count).toBe(3);
});

test("a retired model's error names its successor", async () => {
  const standIn = await provider(refusal("The model `gpt-5-mini` has been deprecated", 404));
  await expect(connect(standIn.url, {}, "openai").reply({}, "gpt-5-mini")).rejects.toThrow("retired: use gpt-6-luna");
});

test("a proxy with no scheme is an HTTP one, and one that is no URL is named", async () => {
  const { box, standIn } = await setUp();
  let tunnels = 0;
  const proxy = createServer().on("connect", (_request, socket) => {
    tunnels++;
    const upstream = connectSocket(new URL(standIn.url).port, "127.0.0.1", () =>
      socket.write("HTTP/1.1 200 OK\r\n\r\n"),
    );
    for (const end of [socket, upstream]) end.on("error", () => {});
    socket.pipe(upstream).pipe(socket);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  const bare = `localhost:${proxy.address().port}`;
  expect([(await box.cli("record", { env: { HTTP_PROXY: bare, HTTPS_PROXY: bare } })).code, tunnels]).toEqual([0, 1]);
  box.write({ [SUITE]: { prompt: "Other" } });
  const { first } = await box.json("run", { env: { https_proxy: "user:hunter2@not a host" } });
  expect(first.message).toMatch(/^https_proxy is not a proxy's URL/);
  expect(first.message).not.toContain("hunter2");
});

test("the default time-out is ten minutes; one that passes is tried twice, and names the setting", async () => {
  expect(resolveClient("openai", {}, new Place("config"), {}).timeoutMs).toBe(600_000);
  const standIn = await provider(inTurn(() => {}));
  const asking = connect(standIn.url, { timeout: 300, retries: 4 }).reply();
  await expect(asking).rejects.toThrow(/tried 2 times.*\nRaise timeout: on the client "main"/);
});
