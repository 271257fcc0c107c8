import { expect, test } from "vitest";
import { APIS, inTurn, KEY, provider, setUp } from "../support/project.js";
import { connect } from "../support/wire.js";

async function sent(api, request, model, name) {
  const standIn = await provider();
  const { reply, warnings } = connect(standIn.url, { api }, name);
  await reply(request, model);
  return { ...standIn.requests[0], warnings };
}

const TOOL = { name: "look", description: "", parameters: { type: "object" } };
const ALL_OPTIONS = {
  temperature: 0,
  topP: 0.5,
  topK: 3,
  maxOutputTokens: 99,
  frequencyPenalty: 1,
  presencePenalty: 2,
  seed: 7,
  stop: ["END"],
  reasoningEffort: "low",
  verbosity: "high",
};

test.each([
  ["anthropic", "/v1/messages", { "x-api-key": KEY }, ["model", "max_tokens", "messages"]],
  ["openai-chat", "/chat/completions", { authorization: `Bearer ${KEY}` }, ["model", "messages"]],
  ["openai-responses", "/responses", { authorization: `Bearer ${KEY}` }, ["model", "input", "store", "include"]],
  ["gemini", "/v1beta/models/m:generateContent", { "x-goog-api-key": KEY }, ["contents"]],
])("%s sends no option that the user did not set", async (api, path, headers, keys) => {
  const request = await sent(api, {});
  expect(request).toMatchObject({ path, headers });
  expect(Object.keys(request.body)).toEqual(keys);
});

test.each([
  [
    "anthropic",
    { temperature: 0, top_p: 0.5, top_k: 3, max_tokens: 99, stop_sequences: ["END"], output_config: { effort: "low" } },
    ["frequencyPenalty", "presencePenalty", "seed", "verbosity"],
  ],
  [
    "openai-chat",
    {
      temperature: 0,
      top_p: 0.5,
      max_tokens: 99,
      frequency_penalty: 1,
      presence_penalty: 2,
      seed: 7,
      stop: ["END"],
      reasoning_effort: "low",
      verbosity: "high",
    },
    ["topK"],
  ],
  [
    "openai-responses",
    { temperature: 0, top_p: 0.5, max_output_tokens: 99, reasoning: { effort: "low" }, text: { verbosity: "high" } },
    ["topK", "frequencyPenalty", "presencePenalty", "seed", "stop"],
  ],
  [
    "gemini",
    {
      generationConfig: {
        temperature: 0,
        topP: 0.5,
        topK: 3,
        maxOutputTokens: 99,
        seed: 7,
        stopSequences: ["END"],
        thinkingConfig: { thinkingLevel: "LOW" },
      },
    },
    ["verbosity"],
  ],
])("%s spells the options that it has, and warns of the rest", async (api, body, lacking) => {
  const request = await sent(api, { options: ALL_OPTIONS });
  expect(request.body).toMatchObject(body);
  expect(request.warnings.map((warning) => warning.split(" ")[0])).toEqual(lacking);
});

test.each(["o3-mini", "gpt-5"])("the reasoning model %s gets max_completion_tokens alone", async (model) => {
  const { body } = await sent("openai-chat", { options: { maxOutputTokens: 50 } }, model);
  expect(body.max_completion_tokens).toBe(50);
  expect(body).not.toHaveProperty("max_tokens");
});

test("extra is merged into the body, member by member", async () => {
  const { body } = await sent("gemini", {
    options: { temperature: 1, extra: { generationConfig: { candidateCount: 1 } } },
  });
  expect(body.generationConfig).toEqual({ temperature: 1, candidateCount: 1 });
});

test.each([
  ["anthropic", "tool_choice", [{ type: "auto" }, { type: "none" }, { type: "any" }, { type: "tool", name: "look" }]],
  ["openai-chat", "tool_choice", ["auto", "none", "required", { type: "function", function: { name: "look" } }]],
  ["openai-responses", "tool_choice", ["auto", "none", "required", { type: "function", name: "look" }]],
  [
    "gemini",
    "toolConfig",
    [{ mode: "AUTO" }, { mode: "NONE" }, { mode: "ANY" }, { mode: "ANY", allowedFunctionNames: ["look"] }].map(
      (functionCallingConfig) => ({ functionCallingConfig }),
    ),
  ],
])("%s spells each toolChoice", async (api, key, expected) => {
  const requests = await Promise.all(
    ["auto", "none", "required", "look"].map((toolChoice) => sent(api, { tools: [TOOL], options: { toolChoice } })),
  );
  expect(requests.map(({ body }) => body[key])).toEqual(expected);
});

test("illegal tool names are made legal, kept apart, and mapped back", async () => {
  const standIn = await provider(({ body }) => ({
    toolCalls: body.tools.map((tool) => ({ name: tool.function.name })),
  }));
  const names = ["files/read", "files.read", "9 lives", "x".repeat(80)];
  const { toolCalls } = await connect(standIn.url).reply({ tools: names.map((name) => ({ ...TOOL, name })) });
  for (const tool of standIn.requests[0].body.tools) expect(tool.function.name).toMatch(/^[A-Za-z_][\w-]{0,63}$/);
  expect(toolCalls.map(({ name }) => name)).toEqual(names);
});

test("hosted tools carry their settings", async () => {
  const web = {
    name: "web",
    hosted: "webSearch",
    country: "AR",
    city: "Salta",
    contextSize: "low",
    allowedDomains: ["example.com"],
  };
  const x = {
    name: "x",
    hosted: "xSearch",
    allowedHandles: ["example"],
    from: "2031-01-01",
    to: "2031-02-01",
    videoUnderstanding: true,
  };
  const user_location = { type: "approximate", country: "AR", city: "Salta" };
  expect((await sent("openai-responses", { hostedTools: [web] })).body.tools).toEqual([
    { type: "web_search", search_context_size: "low", user_location, filters: { allowed_domains: ["example.com"] } },
  ]);
  expect((await sent("anthropic", { hostedTools: [web] })).body.tools).toEqual([
    { type: "web_search_20250305", name: "web_search", allowed_domains: ["example.com"], user_location },
  ]);
  expect((await sent("openai-responses", { hostedTools: [web, x] }, "grok-4", "xai")).body.tools).toEqual([
    { type: "web_search", allowed_domains: ["example.com"] },
    {
      type: "x_search",
      allowed_x_handles: ["example"],
      from_date: "2031-01-01",
      to_date: "2031-02-01",
      enable_video_understanding: true,
    },
  ]);
});

test("a hosted tool that the API lacks is an error before any call", async () => {
  const { box, standIn } = await setUp({
    client: { api: "gemini" },
    config: { tools: { x: { hosted: "xSearch" } } },
    suite: { cases: [{ prompt: "a" }, { prompt: "b", tools: ["x"] }] },
  });
  expect(await box.cli()).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/a\.test\.yaml:\d+: The tool "x" is a hosted xSearch/),
  });
  expect(standIn.count).toBe(0);
});

test("a hosted call is stored and visible to toolCalled, and its token is neither stored nor keyed", async () => {
  const output = [
    { type: "mcp_call", name: "ask", arguments: '{"q":1}', output: "42", server_label: "wiki" },
    {
      type: "message",
      content: [
        {
          type: "output_text",
          text: "42",
          annotations: [{ type: "url_citation", url: "https://example.com", title: "Example" }],
        },
      ],
    },
  ];
  const { box, standIn } = await setUp({
    script: { status: 200, body: { status: "completed", output } },
    client: { api: "openai-responses" },
    config: { tools: { wiki: { hosted: "mcp", url: "https://example.com/mcp", token: "${WIKI}", allow: ["ask"] } } },
    suite: {
      prompt: "Hi",
      tools: ["wiki"],
      expect: [{ toolCalled: "wiki" }, { toolCalled: { name: "ask", arguments: { q: 1 }, result: "42" } }],
    },
  });
  const live = await box.json("run --trace", { env: { WIKI: "wiki-secret-token" } });
  expect(live.first).toMatchObject({
    status: "passed",
    toolCalls: [],
    hostedCalls: [{ tool: "mcp" }],
    citations: [{ source: "https://example.com" }],
  });
  expect(standIn.requests[0].body.tools[0]).toMatchObject({
    authorization: "wiki-secret-token",
    allowed_tools: ["ask"],
  });
  expect(JSON.stringify(box.snapshots()) + live.all).not.toContain("wiki-secret-token");
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
});

test.each(APIS)("%s stores the same snapshot, streamed or not", async (api) => {
  const stored = [];
  for (const stream of [false, true]) {
    const script = ({ results }) =>
      results.length === 0
        ? { text: "Let me look.", toolCalls: [{ name: "look", arguments: { a: "é" } }] }
        : "Line one\nLine 🦊";
    const { box, standIn } = await setUp({
      script,
      client: { api, stream },
      suite: { prompt: "Hi", tools: { look: { returns: 1 } } },
    });
    expect((await box.json()).first.output).toBe("Line one\nLine 🦊");
    expect(standIn.requests[0].body.stream === true || standIn.requests[0].path.includes("alt=sse")).toBe(stream);
    stored.push(JSON.stringify(box.snapshots()).replace(/latencyMs\\": \d+/g, ""));
  }
  expect(stored[1]).toBe(stored[0]);
});

test.each(APIS)("%s sends an image and a PDF, and stores only their hashes", async (api) => {
  const files = { "prompts/p.png": Buffer.from("\x89PNG picture", "latin1"), "prompts/d.pdf": "%PDF-1.4 document" };
  const { box, standIn } = await setUp({
    client: { api },
    files,
    suite: { messages: [{ user: "Look", image: "p.png", file: "d.pdf" }] },
  });
  await box.cli();
  for (const bytes of Object.values(files)) {
    expect(JSON.stringify(standIn.requests[0].body)).toContain(Buffer.from(bytes).toString("base64"));
    expect(JSON.stringify(box.snapshots())).not.toContain(Buffer.from(bytes).toString("base64"));
  }
  box.write({ "prompts/d.pdf": "%PDF-1.4 another" });
  expect((await box.json("run --mode replay")).statuses).toEqual(["errored"]);
});

test.each([
  [
    "no index",
    [
      { id: "a", function: { name: "one", arguments: '{"x"' } },
      { function: { arguments: ":1}" } },
      { id: "b", function: { name: "two", arguments: "" } },
    ],
  ],
  [
    "no id",
    [
      { index: 0, function: { name: "one", arguments: '{"x"' } },
      { index: 1, function: { name: "two" } },
      { index: 0, function: { name: "", arguments: ":1}" } },
    ],
  ],
  [
    "one index for all",
    [
      { index: 0, id: "a", function: { name: "one", arguments: '{"x":1}' } },
      { index: 0, id: "b", function: { name: "two" } },
    ],
  ],
])("tool-call fragments with %s are read", async (_name, fragments) => {
  const chunks = [
    ...fragments.map((fragment) => ({ delta: { tool_calls: [fragment] } })),
    { delta: {}, finish_reason: "tool_calls" },
  ];
  const body = chunks.map((choice) => `data: ${JSON.stringify({ choices: [choice] })}\n\n`).join("");
  const { toolCalls } = await connect((await provider({ status: 200, body })).url).reply();
  expect(toolCalls).toMatchObject([
    { name: "one", arguments: { x: 1 } },
    { name: "two", arguments: {} },
  ]);
  expect(new Set(toolCalls.map(({ id }) => id)).size).toBe(2);
});

// The bodies in these two tests are ours, written from the vendors' documentation.
test.each([
  ["anthropic", { content: [], stop_reason: "refusal" }, "refusal"],
  ["gemini", { promptFeedback: { blockReason: "SAFETY" } }, "filtered"],
])("%s: %j finishes as %s", async (api, body, finish) => {
  expect(await connect((await provider({ status: 200, body })).url, { api }).reply()).toMatchObject({
    text: "",
    finish,
  });
});

test("a turn that Anthropic pauses is sent back and joined", async () => {
  const part = (text, stop_reason) => ({
    status: 200,
    body: { content: [{ type: "text", text }], stop_reason, usage: { input_tokens: 5, output_tokens: 2 } },
  });
  const standIn = await provider(inTurn(part("One, ", "pause_turn"), part("two.", "end_turn")));
  expect(await connect(standIn.url, { api: "anthropic" }).reply()).toMatchObject({
    text: "One, two.",
    finish: "stop",
    usage: { inputTokens: 10, outputTokens: 4 },
  });
  expect(standIn.requests[1].body.messages.at(-1)).toEqual({
    role: "assistant",
    content: [{ type: "text", text: "One, " }],
  });
});

test("a tool call that Gemini 3 did not make is marked as coming from elsewhere", async () => {
  const messages = [{ role: "assistant", text: "", toolCalls: [{ id: "a", name: "look", arguments: {} }] }];
  const { body } = await sent("gemini", { messages }, "gemini-3-pro");
  expect(atob(body.contents[0].parts[0].thoughtSignature)).toBe("skip_thought_signature_validator");
});

test("Azure works through endpoint and headers", async () => {
  const standIn = await provider();
  await connect(`${standIn.url}/openai/deployments/d?api-version=2031-01-01`, {
    apiKey: undefined,
    headers: { "api-key": "azure-key" },
  }).reply();
  expect(standIn.requests[0]).toMatchObject({
    path: "/openai/deployments/d/chat/completions?api-version=2031-01-01",
    headers: { "api-key": "azure-key" },
  });
  expect(standIn.requests[0].headers).not.toHaveProperty("authorization");
});
