// Stand-ins that enforce the services' rules. Their error texts are written for these tests, after public reports.
import { describe, expect, test } from "vitest";
import { Place } from "../../src/formats/place.js";
import { resolveClient } from "../../src/targets/resolve.js";
import { batchServer } from "../support/batches.js";
import { CONFIG, KEY, provider, Sandbox, SUITE, setUp, verdict } from "../support/project.js";
import { connect } from "../support/wire.js";

const refusal = (message, status = 400) => ({ status, body: { error: { message } } });
const TOOLS = ["look", "book"].map((name) => ({ name, description: "", parameters: {} }));
const RESPONSES = { api: "openai-responses" };

/** Asks twice, so that what was learned shows. `rule` gives the refusal of a request, if any. */
async function askTwice(rule, request, { settings, name, model = "m" } = {}) {
  const standIn = await provider((asked) => rule(asked) || "Fine.");
  const { reply, warnings } = connect(standIn.url, settings, name);
  const texts = [(await reply(request, model)).text, (await reply(request, model)).text];
  expect(texts).toEqual(["Fine.", "Fine."]);
  return { count: standIn.count, last: standIn.requests.at(-1), warnings: [...new Set(warnings)] };
}

describe("the table saves the first call", () => {
  const gpt6 = ({ body: { model, temperature, top_p, reasoning: { effort = "medium" } = {} } }) =>
    (effort === "minimal" ||
      (effort === "none" && /astra|6\.1/.test(model)) ||
      (effort !== "none" && (temperature ?? top_p) !== undefined)) &&
    refusal("No.");

  test.each([
    ["gpt-6-luna", { temperature: 0, topP: 1 }, [undefined, undefined], 2],
    ["gpt-6-luna", { temperature: 0, reasoningEffort: "none" }, [0, "none"], 0],
    ["gpt-6-luna", { reasoningEffort: "minimal" }, [undefined, "low"], 1],
    ["gpt-6-astra", { temperature: 0, reasoningEffort: "none" }, [undefined, "low"], 2],
    ["gpt-6.1-sol", { reasoningEffort: "none" }, [undefined, "low"], 1],
  ])("%s with %j", async (model, options, sent, warned) => {
    const { count, last, warnings } = await askTwice(gpt6, { options }, { name: "openai", model });
    expect([count, [last.body.temperature, last.body.reasoning?.effort], warnings.length]).toEqual([2, sent, warned]);
  });

  test.each([
    ["gpt-6-luna", undefined, "responses"],
    ["gpt-6-luna", "none", "chat/completions"],
    ["gpt-6-astra", "none", "responses"],
    ["gpt-5.6-terra", undefined, "responses"],
    ["gpt-4.1", undefined, "chat/completions"],
  ])("Azure's %s with tools and the effort %s goes by %s", async (model, reasoningEffort, path) => {
    const { count, last } = await askTwice(
      () => false,
      { tools: TOOLS, options: { reasoningEffort } },
      { name: "azure", model, settings: { region: undefined, apiKey: undefined, apiKeyCommand: ["echo", KEY] } },
    );
    expect([count, last.path]).toEqual([2, `/openai/v1/${path}`]);
  });

  test.each(["claude-opus-5-5", "claude-sonnet-5-5", "claude-fable-5-1"])(
    "%s is not made to call a tool",
    async (model) => {
      const rule = ({ body }) => body.tool_choice && refusal("No.");
      const { count, warnings } = await askTwice(
        rule,
        { tools: TOOLS, options: { toolChoice: "required" } },
        { name: "anthropic", model },
      );
      expect([count, warnings]).toEqual([2, [expect.stringContaining("toolChoice is not sent")]]);
    },
  );
});

describe("a model that the table does not know", () => {
  test.each([
    ["temperature", { temperature: 0 }, "Unsupported value: 'temperature' does not support 0 with this model."],
    ["top_p", { temperature: 0, topP: 1 }, "`temperature` and `top_p` cannot both be specified for this model."],
    ["stop", { stop: ["x"] }, "Unsupported parameter: 'stop' is not supported with this model."],
    ["reasoning_effort", { reasoningEffort: "low" }, "Unrecognized request argument supplied: reasoning_effort"],
  ])("loses %s after one refusal, with one warning", async (field, options, said) => {
    const { count, last, warnings } = await askTwice(({ body }) => field in body && refusal(said), { options });
    expect([count, warnings.length, last.body.temperature]).toEqual([3, 1, field === "top_p" ? 0 : undefined]);
  });

  test("loses one option after another, and keeps its schema", async () => {
    const rule = ({ body }) =>
      ["temperature", "top_p"]
        .filter((name) => name in body)
        .map((name) => refusal(`Unsupported parameter: '${name}'.`))[0];
    const { count, last } = await askTwice(
      rule,
      { options: { temperature: 0, topP: 1 }, schema: { type: "object" } },
      { settings: RESPONSES },
    );
    expect([count, last.body.text.format.type]).toEqual([4, "json_schema"]);
  });

  test("gets the nearest effort that the refusal lists", async () => {
    const said =
      "Unsupported value: 'minimal' is not supported with this model. Supported values are: 'none', 'low', and 'high'.";
    const rule = ({ body }) => body.reasoning.effort === "minimal" && refusal(said);
    const { last } = await askTwice(rule, { options: { reasoningEffort: "minimal" } }, { settings: RESPONSES });
    expect(last.body.reasoning.effort).toBe("low");
  });

  test("gets its token limit under the other name", async () => {
    const rule = ({ body }) =>
      body.max_tokens && refusal("Unsupported parameter: 'max_tokens'. Use 'max_completion_tokens' instead.");
    expect((await askTwice(rule, { options: { maxOutputTokens: 9 } })).last.body.max_completion_tokens).toBe(9);
  });

  test("changes route for tools", async () => {
    const said =
      "Function tools with reasoning_effort are not supported in /v1/chat/completions. To use function tools, use /v1/responses.";
    const { count, last, warnings } = await askTwice(({ api }) => api === "openai-chat" && refusal(said), {
      tools: TOOLS,
    });
    expect([count, last.api, warnings]).toEqual([
      3,
      "openai-responses",
      [expect.stringContaining("api: openai-responses")],
    ]);
  });

  test("is offered one tool where it cannot be told which", async () => {
    const said = "Invalid tool_choice type: 'object'. Supported string values: none, auto, required";
    const rule = ({ body }) => typeof body.tool_choice === "object" && { status: 400, body: { error: said } };
    const { last } = await askTwice(rule, { tools: TOOLS, options: { toolChoice: "book" } });
    expect([last.body.tool_choice, last.body.tools.map((tool) => tool.function.name)]).toEqual(["required", ["book"]]);
  });

  test("is not made to call a tool where it refuses that", async () => {
    const rule = ({ body }) => body.tool_choice && refusal('tool_choice: type "tool" is not supported for this model.');
    expect(
      (await askTwice(rule, { tools: TOOLS, options: { toolChoice: "book" } }, { settings: { api: "anthropic" } }))
        .count,
    ).toBe(3);
  });

  test.each([
    ["a value out of range", { temperature: 9 }, "Invalid 'temperature': above the maximum of 2.", 1],
    ["a field of extra", { extra: { temperature: 0 } }, "Unsupported parameter: 'temperature'.", 1],
    ["a refusal that does not end", { temperature: 0 }, "Unsupported parameter: 'temperature'.", 2],
    ["each route's pointing to the other", {}, "Use /v1/responses, or use /v1/chat/completions.", 3],
  ])("%s stays an error", async (_name, options, said, count) => {
    const standIn = await provider(() => refusal(said));
    await expect(connect(standIn.url).reply({ options })).rejects.toThrow(said);
    expect(standIn.count).toBe(count);
  });

  test("keeps for other requests what it refused only in one", async () => {
    const standIn = await provider(({ body }) => {
      if (body.reasoning_effort === "xhigh")
        return refusal("reasoning_effort 'xhigh' is not supported for this model.");
      return body.reasoning_effort !== "none" && "temperature" in body
        ? refusal("Unsupported parameter: 'temperature'.")
        : JSON.stringify([body.reasoning_effort, body.temperature]);
    });
    const { reply } = connect(standIn.url);
    const sent = async (reasoningEffort) =>
      JSON.parse((await reply({ options: { reasoningEffort, temperature: 0 } })).text);
    expect([await sent("xhigh"), await sent("low"), await sent("none")]).toEqual([
      ["high", null],
      ["low", null],
      ["none", 0],
    ]);
  });

  test("changes no key, and many cases give one warning", async () => {
    const suite = { options: { temperature: 0 }, cases: ["a", "b", "c", "d"].map((prompt) => ({ prompt })) };
    const script = ({ body }) => ("temperature" in body ? refusal("Unsupported parameter: 'temperature'.") : "Fine.");
    const [strict, lax] = [await setUp({ suite, script }), await setUp({ suite })];
    const [{ code, stderr }] = [await strict.box.cli("record"), await lax.box.cli("record")];
    expect([code, stderr.match(/warning/g).length]).toEqual([0, 1]);
    expect(strict.box.calls().map(({ key }) => key)).toEqual(lax.box.calls().map(({ key }) => key));
  });
});

describe("cache marks", () => {
  const INSTRUCTIONS = "Help with parcels, and keep to the rules of the shop. ".repeat(230).trim();
  const cases = Array.from({ length: 8 }, (_unused, index) => ({ prompt: `Where is parcel ${index}?` }));

  /** Reads a start that ends at a mark, and writes one at each. `isImplicit` adds a mark at the end, unless the request says not to. */
  function billing(mark, isImplicit) {
    const entries = new Set();
    const bill = { plain: 0, paid: 0 };
    function script({ body }) {
      let text = body.instructions ?? "";
      const starts = [];
      for (const { content } of body.input ?? body.messages)
        for (const part of typeof content === "string" ? [{ text: content }] : content) {
          text += part.text;
          if (part[mark]) starts.push(text);
        }
      if (isImplicit && body.prompt_cache_options?.mode !== "explicit") starts.push(text);
      const read = Math.max(0, ...starts.filter((start) => entries.has(start)).map(({ length }) => length));
      const written = Math.max(read, ...starts.map(({ length }) => length)) - read;
      for (const start of starts) entries.add(start);
      bill.plain += text.length;
      bill.paid += text.length - read - written + read * 0.1 + written * 1.25;
      return text.startsWith("You judge") ? verdict(true) : "Soon.";
    }
    return { script, share: () => Number((bill.paid / bill.plain).toFixed(2)) };
  }

  async function shareOf(model, suite, { mark = "prompt_cache_breakpoint", config } = {}) {
    const { script, share } = billing(mark, mark !== "cache_control");
    const { url } = await provider(script);
    const box = new Sandbox({
      [CONFIG]: { judge: model, ...config },
      [SUITE]: { model, instructions: INSTRUCTIONS, cases, ...suite },
    });
    const keys = { OPENAI_API_KEY: KEY, AZURE_OPENAI_API_KEY: KEY, OPENROUTER_API_KEY: KEY };
    const { code, all } = await box.cli("record", {
      env: { ...keys, OPENAI_BASE_URL: url, AZURE_OPENAI_ENDPOINT: url, OPENROUTER_BASE_URL: url },
    });
    expect(code, all).toBe(0);
    return share();
  }

  test.each([
    ["openai:gpt-6-luna", undefined],
    ["azure:gpt-6-luna", undefined],
    ["openrouter:anthropic/claude-sonnet-5.5", "cache_control"],
  ])("bring eight cases on %s to a quarter of the price, and their verdicts too", async (model, mark) => {
    expect(await shareOf(model, {}, { mark })).toBe(0.24);
    expect(await shareOf(model, { expect: [{ judge: "Kind?" }] }, { mark })).toBeLessThan(0.27);
  });

  test("cost nothing where nothing is used again, or where they are off", async () => {
    expect(await shareOf("openai:gpt-6-luna", { cases: cases.slice(0, 1) })).toBe(1);
    expect(await shareOf("openai:gpt-6-luna", {}, { config: { promptCache: false } })).toBe(1);
  });

  test("are set from 512 tokens on Haiku 5.5", async () => {
    const suite = { instructions: INSTRUCTIONS.slice(0, 2800), cases };
    const { box, standIn } = await setUp({ suite, client: { api: "anthropic", model: "claude-haiku-5-5" } });
    await box.cli("record");
    expect(standIn.requests[0].body.system[0].cache_control).toBeDefined();
  });
});

describe("the price", () => {
  const claude = (usage) => ({
    content: [{ type: "text", text: "Hi" }],
    stop_reason: "end_turn",
    usage: { input_tokens: 0, output_tokens: 0, ...usage },
  });
  const search = (type) => ({ type: "web_search_call", action: { type } });
  const searched = {
    status: "completed",
    output: [search("search"), search("open_page")],
    usage: { input_tokens: 0, output_tokens: 0 },
  };
  const longLived = claude({
    cache_creation_input_tokens: 10_000,
    cache_creation: { ephemeral_1h_input_tokens: 10_000 },
  });
  const grounded = {
    candidates: [{ finishReason: "STOP", groundingMetadata: { webSearchQueries: ["a", "b"] } }],
    usageMetadata: { promptTokenCount: 0 },
  };

  test.each([
    ["anthropic", "claude-haiku-5-5", claude({ server_tool_use: { web_search_requests: 5 } }), 0.05],
    ["anthropic", "claude-haiku-5-5", longLived, 0.002],
    ["openai", "gpt-6-luna", searched, 0.01],
    ["google", "gemini-3.5-flash-lite", grounded, 0.028],
  ])("on %s counts searches and long-lived entries, row %#", async (name, model, body, cost) => {
    const { reply, warnings } = connect((await provider(() => ({ status: 200, body }))).url, {}, name);
    expect([(await reply({}, model)).costUsd, warnings]).toEqual([cost, []]);
  });

  test("says where it leaves searches out", async () => {
    const { reply, warnings } = connect((await provider(() => ({ status: 200, body: searched }))).url, {}, "xai");
    await reply({}, "grok-4.3");
    expect(warnings).toEqual([expect.stringContaining("leaves out its web searches")]);
  });

  test("counts both under the user's own prices, in a replay too", async () => {
    const body = { ...longLived, usage: { ...longLived.usage, server_tool_use: { web_search_requests: 1 } } };
    const { box } = await setUp({
      script: () => ({ status: 200, body }),
      client: { api: "anthropic" },
      config: { prices: { small: { input: 2 } } },
    });
    expect([(await box.json()).first.costUsd, (await box.json("run --mode replay")).first.costUsd]).toEqual([
      0.05, 0.05,
    ]);
  });
});

describe("a batch that the queue has no room for", () => {
  async function record(most) {
    const vendor = await batchServer(await provider());
    vendor.mostQueued = most;
    const suite = {
      model: "openai:small",
      expect: [{ judge: "Kind?" }],
      cases: [..."abcdefghij"].map((prompt) => ({ prompt })),
    };
    const box = new Sandbox({ [SUITE]: suite, [CONFIG]: { judge: "openai:small" } });
    return {
      vendor,
      box,
      ...(await box.json("record --batch", { env: { OPENAI_API_KEY: KEY, OPENAI_BASE_URL: vendor.url } })),
    };
  }

  test("goes in parts, and each request is paid for once", async () => {
    const { vendor, summary } = await record(3);
    const ran = vendor.batches.filter(({ isOverLimit }) => !isOverLimit).flatMap(({ items }) => items);
    expect([summary.passed, ran.length, vendor.direct]).toEqual([10, 20, []]);
  });

  test("errors with the cure if not one request fits", async () => {
    const { first, vendor } = await record(0);
    expect([first.message, vendor.sizes()]).toEqual([expect.stringContaining("no room for even one"), [10, 5, 2, 1]]);
  });
});

describe("a prompt that the server cut", () => {
  const instructions = "Keep to the rules of the shop. ".repeat(1500);
  async function ask(name, input, text = instructions) {
    const { reply, warnings } = connect((await provider({ text: "Fine.", usage: { input, output: 2 } })).url, {}, name);
    await reply({ instructions: text });
    return warnings;
  }

  test("is an error on Ollama, and a warning elsewhere", async () => {
    await expect(ask("ollama", 2050)).rejects.toThrow(/read 2050 tokens.*OLLAMA_CONTEXT_LENGTH/s);
    await expect(ask("ollama", 2050, "店の規則を守ってください。".repeat(1500))).rejects.toThrow("cut the prompt");
    expect(await ask("main", 2050)).toEqual([expect.stringContaining("may cut long prompts")]);
  });

  test("is suspected at the very limit, and not where all was read", async () => {
    expect(await ask("ollama", 4096, instructions.slice(0, 19_000))).toEqual([expect.stringContaining("may have cut")]);
    expect([await ask("ollama", 12_000), await ask("ollama", 600, "=".repeat(30_000))]).toEqual([[], []]);
  });
});

describe("keys", () => {
  test("a token of the environment does not go to a server that the config names", () => {
    const client = resolveClient("anthropic", { endpoint: "https://other.example" }, new Place("config"), {
      ANTHROPIC_AUTH_TOKEN: KEY,
    });
    expect([client.apiKey, client.missingVariable]).toEqual([undefined, "ANTHROPIC_API_KEY"]);
  });

  const expired = { status: 403, body: { Message: "Bearer Token has expired" } };
  const suite = { model: "bedrock:openai.gpt-oss-20b-1:0", cases: ["a", "b", "c"].map((prompt) => ({ prompt })) };

  test("Bedrock's 403 for an expired one stops the client, and names the key and the region", async () => {
    const standIn = await provider(() => expired);
    const env = { BEDROCK_BASE_URL: standIn.url, AWS_BEARER_TOKEN_BEDROCK: KEY };
    const { first } = await new Sandbox({ [SUITE]: suite }).json("run --concurrency 1", { env });
    expect([standIn.count, first.message]).toEqual([
      1,
      expect.stringMatching(/has expired\nCheck AWS_BEARER_TOKEN_BEDROCK.*region/),
    ]);
  });

  test("one that a command gives is renewed once after that 403, but not after another", async () => {
    const denied = { status: 403, body: { Message: "You don't have access to the model." } };
    for (const [answer, count] of [
      [expired, 2],
      [denied, 1],
    ]) {
      const standIn = await provider(() => answer);
      await expect(connect(standIn.url, { apiKey: undefined, apiKeyCommand: ["echo", KEY] }).reply()).rejects.toThrow(
        answer.body.Message,
      );
      expect(standIn.count).toBe(count);
    }
  });

  test.each([
    ["anthropic:m", { ANTHROPIC_AUTH_TOKEN: KEY }, { authorization: `Bearer ${KEY}` }],
    ["anthropic:m", { ANTHROPIC_AUTH_TOKEN: "other-0123456789", ANTHROPIC_API_KEY: KEY }, { "x-api-key": KEY }],
    [
      "openai:m",
      { OPENAI_API_KEY: KEY, OPENAI_ORG_ID: "org-1", OPENAI_PROJECT_ID: "proj_2" },
      { "openai-organization": "org-1", "openai-project": "proj_2" },
    ],
  ])("%s reads what its SDK reads, row %#", async (model, env, headers) => {
    const { url, requests } = await provider();
    await new Sandbox({ [SUITE]: { prompt: "Hi", model } }).cli("record", {
      env: { ...env, ANTHROPIC_BASE_URL: url, OPENAI_BASE_URL: url },
    });
    expect(requests[0].headers).toMatchObject(headers);
  });
});

test.each([
  ["ollama", { OLLAMA_HOST: "0.0.0.0" }, "http://127.0.0.1:11434/v1"],
  ["ollama", { OLLAMA_HOST: ":11500" }, "http://127.0.0.1:11500/v1"],
  ["ollama", { OLLAMA_HOST: "http://0.0.0.0:11500" }, "http://127.0.0.1:11500/v1"],
  ["ollama", { OLLAMA_HOST: "[::]" }, "http://[::1]:11434/v1"],
  ["openai", { OPENAI_API_BASE: "https://gateway.example/v1" }, "https://gateway.example/v1"],
  ["anthropic", { ANTHROPIC_API_BASE: "https://gateway.example/v1/messages" }, "https://gateway.example/v1"],
  ["groq", { GROQ_API_BASE: "https://gateway.example" }, "https://gateway.example"],
  ["groq", { GROQ_API_BASE: "https://api.groq.com" }, "https://api.groq.com/openai/v1"],
  ["azure", { AZURE_API_BASE: "https://shop.example" }, "https://shop.example"],
])("%s with %j is at %s", (name, env, endpoint) => {
  expect(resolveClient(name, {}, new Place("config"), env).endpoint).toBe(endpoint);
});

describe("a local server", () => {
  const list = { status: 200, body: { data: ["nomic-embed-text:latest", "qwen3"].map((id) => ({ id })) } };
  const script = ({ path, method }) =>
    !path.startsWith("/v1/")
      ? { status: 200, body: { error: `Unexpected endpoint or method. (${method} ${path})` } }
      : method === "GET"
        ? list
        : "Hi";

  test("is tried by doctor on a model that can chat", async () => {
    const { stdout } = await new Sandbox().cli("doctor ollama", { env: { OLLAMA_HOST: (await provider(script)).url } });
    expect([stdout.includes("qwen3"), stdout.includes("nomic")]).toEqual([true, false]);
  });

  test("that is named without /v1 gets it from init, and is told so elsewhere", async () => {
    const [{ url }, box] = [await provider(script), new Sandbox()];
    await box.cli(["init", "--endpoint", url]);
    expect(box.read(CONFIG)).toContain(`endpoint: ${url}/v1\n    model: qwen3`);
    box.edit(CONFIG, "/v1", "");
    expect((await box.cli("doctor")).stdout).toContain("/v1 at the end");
  });
});
