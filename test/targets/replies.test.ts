// Every body here is ours, written from the vendors' documentation and users' reports.
import { expect, test } from "vitest";
import { withThinkingApart } from "../../src/targets/model/thinking.js";
import { inTurn, NO_KEY, provider, SUITE, setUp } from "../support/project.js";
import { connect } from "../support/wire.js";

const ok = (body) => ({ status: 200, body });
const events = (...list) => ok(`${list.map((each) => `data: ${JSON.stringify(each)}\n\n`).join("")}data: [DONE]\n\n`);
const chat = (message, finish_reason = "stop", usage) => ok({ choices: [{ message, finish_reason }], usage });
const claude = (content, stop_reason = "end_turn") =>
  ok({ content, stop_reason, usage: { input_tokens: 5, output_tokens: 7 } });
const thought = (thinking) => ({ type: "thinking", thinking, signature: "signed" });
const PIECE = "The three steps are: 1.";

test.each([
  ["openai-chat", "abort", events({ choices: [{ delta: { content: PIECE }, finish_reason: "abort" }] })],
  ...["error", "insufficient_system_resource", "never_heard_of"].map((reason) => [
    "openai-chat",
    reason,
    chat({ content: PIECE }, reason),
  ]),
  ["anthropic", "missing", claude([{ type: "text", text: PIECE }], null)],
  ["openai-responses", "cancelled", ok({ status: "cancelled", output: [] })],
  ["openai-responses", "odd", ok({ status: "incomplete", incomplete_details: { reason: "odd" }, output: [] })],
  ...["OTHER", "MALFORMED_FUNCTION_CALL"].map((finishReason) => [
    "gemini",
    finishReason,
    ok({ candidates: [{ content: { parts: [{ text: PIECE }] }, finishReason }] }),
  ]),
])("%s: a reply that ends with %s is tried again, errors, and is never stored", async (api, reason, broken) => {
  const { box, standIn } = await setUp({ script: broken, client: { api, retries: 1 } });
  expect((await box.json()).first).toMatchObject({ status: "errored", message: expect.stringContaining(reason) });
  expect([standIn.count, box.snapshots()]).toEqual([2, {}]);
  standIn.script = inTurn(broken, "Whole");
  expect((await box.json()).first).toMatchObject({ status: "passed", output: "Whole" });
});

test("a tool call does not hide that the reply was filtered", async () => {
  const message = { tool_calls: [{ id: "a", function: { name: "look", arguments: "{}" } }] };
  expect((await connect((await provider(chat(message, "content_filter"))).url).reply()).finish).toBe("filtered");
});

test.each([
  ["Six sevens make 42.</think>42", "42"],
  ["So it is 42\n</think>\n\n42", "42"],
  ["That settles it. </think>\n42", "42"],
  ["<think>Hm.</think> 42", "42"],
  ["</think>42", "42"],
  ['Maybe 42.</think>"41"', '"41"'],
  ["Is it 42?\n</think>\n\n", ""],
  ["Maybe `42. No <think> here.\n</think>\n\n41", "41"],
  ["<think>Cut off", ""],
  ...[
    "Close it with **</think>** and answer.",
    "Write <code></think></code> there.",
    "模型用</think>结束思考。",
    "The tag </think> ends the reasoning.",
    "Close it with `</think>` first.",
    'It writes "</think>" there.',
    "Wrap it in <think>this</think> form.",
    "```\n</think>\n```",
    "The last tag is:\n</think>",
    '{"raw": "a.</think>b"}',
  ].map((text) => [text, text]),
])("the answer in %j is %j", (text, answer) => {
  expect(withThinkingApart({ text, finish: "stop" }).text).toBe(answer);
});

test.each(["openai-chat", "openai-responses", "anthropic"])("%s keeps an open model's thinking apart", async (api) => {
  const { reply } = connect((await provider("Six sevens make 42.</think>42")).url, { api });
  expect(await reply()).toMatchObject({ text: "42", reasoning: "Six sevens make 42." });
});

test("Claude gets room to think, and a reply that our own limit left empty is paid for but not stored", async () => {
  const { box, standIn } = await setUp({
    script: claude([thought("Hm")], "max_tokens"),
    client: { api: "anthropic", model: "claude-sonnet-5", concurrency: 1 },
    config: { prices: { "claude-sonnet-5": { input: 1e6 } } },
    suite: { expect: [{ not: { contains: "x" } }], cases: [{ prompt: "a" }, { prompt: "b" }] },
  });
  const { cases } = await box.json("run --budget 1");
  expect(cases.map(({ message }) => message)).toEqual([
    expect.stringMatching(/default limit of 32000 .*\nRaise maxOutputTokens/),
    expect.stringContaining("budget"),
  ]);
  expect([standIn.count, standIn.requests[0].body.max_tokens, box.snapshots()]).toEqual([1, 32_000, {}]);
  box.write({ [SUITE]: { prompt: "a", options: { maxOutputTokens: 7 } } });
  expect((await box.json()).first).toMatchObject({ finish: "length" });
});

test.each([
  [{ cost: 0.002 }, 0.002],
  [{ cost: 0 }, 0],
  [{ cost: 0.001, is_byok: true, cost_details: { upstream_inference_cost: 0.02 } }, 0.021],
  [{ cost: { total_cost: 0.005 } }, 0.005],
  [{ cost_in_usd_ticks: 30_000_000 }, 0.003],
  [{ cost_in_usd_ticks: 0 }, undefined],
])("the stated cost %j is %s, whole or streamed", async (stated, costUsd) => {
  const usage = { prompt_tokens: 20, completion_tokens: 10, ...stated };
  const streamed = events({ choices: [{ delta: { content: "Hi" }, finish_reason: "stop" }] }, { choices: [], usage });
  for (const [api, body] of [
    ["openai-chat", chat({ content: "Hi" }, "stop", usage)],
    ["openai-chat", streamed],
    ["openai-responses", ok({ status: "completed", output: [], usage })],
  ])
    expect((await connect((await provider(body)).url, { api }).reply()).costUsd).toBe(costUsd);
});

test("prices in the config win over a stated cost", async () => {
  const script = chat({ content: "Hi" }, "stop", { prompt_tokens: 1000, completion_tokens: 0, cost: 9 });
  const { box } = await setUp({ script, config: { prices: { small: { input: 1 } } } });
  expect((await box.json()).summary.costUsd).toBe(0.001);
});

const thinkingSent = ({ body }) =>
  body.messages.flatMap(({ content }) => content.filter(({ type }) => type === "thinking").map((it) => it.thinking));

test("thinking that was masked is left out, and thinking that was not goes back", async () => {
  const use = (id) => ({ type: "tool_use", id, name: "look", input: {} });
  const { box, standIn } = await setUp({
    script: inTurn(
      claude([thought("Write to ann@example.com"), use("a")], "tool_use"),
      claude([thought("Once more"), use("b")], "tool_use"),
      "Done",
    ),
    client: { api: "anthropic" },
    config: { redact: ["\\S+@\\S+"] },
    suite: { prompt: "Hi", tools: { look: { returns: 1 } } },
  });
  expect((await box.json()).statuses).toEqual(["passed"]);
  expect(standIn.requests.map(thinkingSent)).toEqual([[], [], ["Once more"]]);
  expect(JSON.stringify(box.snapshots())).not.toContain("ann@");
});

test.each([
  ["nothing changes", {}, [[], ["1"], ["1", "2"]]],
  ["old turns are dropped", { maxHistoryTurns: 1 }, [[], ["1"], []]],
  ["documents change the instructions", { tools: { manual: { docs: { files: ["*.md"], topK: 1 } } } }, [[], [], ["1"]]],
])("where %s, only thinking that is still bound goes back", async (_name, settings, sent) => {
  const { box, standIn } = await setUp({
    script: ({ number }) => claude([thought(String(number)), { type: "text", text: "Yes" }]),
    client: { api: "anthropic", model: "claude-opus-5-5" },
    files: { "prompts/kettle.md": "The kettle boils.", "prompts/pan.md": "A pan fries." },
    suite: { ...settings, turns: ["kettle?", "pan?"] },
  });
  await box.cli();
  // The last turn is recorded later, after replayed ones.
  box.write({ [SUITE]: { ...settings, turns: ["kettle?", "pan?", "kettle?"] } });
  expect((await box.json()).statuses).toEqual(["passed"]);
  expect(standIn.requests.map(thinkingSent)).toEqual(sent);
});

test.each([false, true])("DeepSeek gets every reasoning back, an empty one too (stream: %s)", async (stream) => {
  const say = (message, reason) =>
    stream ? events({ choices: [{ delta: message, finish_reason: reason }] }) : chat(message, reason);
  const call = { index: 0, id: "a", function: { name: "look", arguments: "{}" } };
  const { box, standIn } = await setUp({
    script: inTurn(
      say({ reasoning_content: "", tool_calls: [call] }, "tool_calls"),
      say({ reasoning_content: "Because", content: "One" }, "stop"),
      "Two",
    ),
    client: { stream },
    suite: { turns: ["a", "b"], tools: { look: { returns: 1 } } },
  });
  await box.cli();
  const said = standIn.requests[2].body.messages.filter(({ role }) => role === "assistant");
  expect(said.map((message) => message.reasoning_content)).toEqual(["", "Because"]);
});

test("a tool call that the model wrote badly is asked for again, and shown if it stays", async () => {
  const error = { code: "tool_use_failed", message: "Failed to call a function.", failed_generation: "<look {oops" };
  const bad = { status: 400, body: { error } };
  const { box, standIn } = await setUp({ script: bad, client: { retries: 1 } });
  expect((await box.json()).first.message).toMatch(/wrote: <look \{oops\nThe model wrote a tool call that is not/);
  standIn.script = inTurn(bad, "Good");
  expect((await box.json()).first.output).toBe("Good");
});

test("a prompt that a content filter stops is a stored, filtered reply, on any host", async () => {
  const script = { status: 400, body: { error: { code: "content_filter", param: "prompt", message: "Filtered" } } };
  const { box } = await setUp({ script, suite: { prompt: "Hi", expect: [{ contains: "a" }] } });
  const expected = { status: "failed", finish: "filtered", output: "" };
  expect((await box.json()).first).toMatchObject(expected);
  expect((await box.json("run --mode replay", NO_KEY)).first).toMatchObject(expected);
});

test("llama.cpp's Responses reply that reached the limit is cut off, though it says completed", async () => {
  const body = { status: "completed", output: [], usage: { input_tokens: 3, output_tokens: 8 } };
  const finishAt = async (headers) =>
    (
      await connect((await provider({ ...ok(body), headers })).url, { api: "openai-responses" }).reply({
        options: { maxOutputTokens: 8 },
      })
    ).finish;
  expect([await finishAt({ server: "llama.cpp" }), await finishAt({})]).toEqual(["length", "stop"]);
});

test("each broken reply counts against the budget and in the summary", async () => {
  const { box, standIn } = await setUp({
    script: chat({ content: PIECE }, "abort", { prompt_tokens: 3, completion_tokens: 0 }),
    client: { retries: 1, concurrency: 1 },
    config: { prices: { small: { input: 1e6 } } },
    suite: { cases: [{ prompt: "a" }, { prompt: "b" }] },
  });
  expect((await box.json("run --budget 1")).summary).toMatchObject({ errored: 2, liveCalls: 1, costUsd: 3 });
  expect(standIn.count).toBe(1);
});

test("a stream that never says why it ended is marked", async () => {
  const standIn = await provider(events({ choices: [{ delta: { content: PIECE }, finish_reason: null }] }));
  expect((await connect(standIn.url).reply()).finish).toBe("other");
});

test("DeepSeek gets an empty reasoning with a message that has none", async () => {
  const standIn = await provider();
  const tools = [{ name: "look", description: "", parameters: {} }];
  await connect(standIn.url, {}, "deepseek").reply({ tools, messages: [{ role: "assistant", text: "Hi" }] });
  expect(standIn.requests[0].body.messages[0].reasoning_content).toBe("");
});

test.each([
  ["/anthropic/v1/messages", claude([], "pause_turn"), 200],
  ["/main/chat/completions", { status: 400, body: { error: { code: "content_filter" } } }, 400],
])("the proxy stores and replays %s ending as %j", async (path, script, status) => {
  const app = `const r = await fetch(process.env.LLMTEST_PROXY_URL + "${path}", { method: "POST", body: "{}" });
    console.log(r.status, await r.text());`;
  const { box, standIn } = await setUp({ script, files: { "app.mjs": app } });
  const env = { ANTHROPIC_BASE_URL: standIn.url, ANTHROPIC_API_KEY: "x" };
  for (const mode of ["auto", "replay"])
    expect(await box.cli(["proxy", "--mode", mode, "--", process.execPath, "app.mjs"], { env })).toMatchObject({
      code: 0,
      stdout: `${status} ${JSON.stringify(script.body)}\n`,
    });
});
