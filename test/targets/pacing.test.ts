import { once } from "node:events";
import { createServer } from "node:http";
import { connect as connectSocket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { failureOf } from "../../src/targets/failures.js";
import { MinuteWindow } from "../../src/targets/pacing.js";
import { inTurn, jsonLines, KEY, NO_KEY, provider, Sandbox, SUITE, setUp, until, verdict } from "../support/project.js";
import { connect } from "../support/wire.js";

const many = (count) => ({ cases: Array.from({ length: count }, (_, index) => ({ prompt: `Question ${index}` })) });
const CHUNK = 'data: {"choices":[{"delta":{"content":"Hal"}}]}\n\n';

// These bodies are ours, written from the vendors' documentation.
const TROUBLES = {
  "a 429 from Anthropic": [
    {
      status: 429,
      headers: { "retry-after": "0" },
      body: { type: "error", error: { type: "rate_limit_error", message: "Slow down" } },
    },
    /429.*Slow down/,
  ],
  "a 500": [{ status: 500, body: { error: { message: "Server trouble" } } }, /500.*Server trouble/],
  "a 529": [
    { status: 529, body: { type: "error", error: { type: "overloaded_error", message: "Overloaded" } } },
    /529.*Overloaded/,
  ],
  "an HTML error page": [
    { status: 502, body: "<html><title>Bad Gateway</title><body>…</body></html>" },
    /502.*: Bad Gateway\n/,
  ],
  "an HTML page with status 200": [{ status: 200, body: "<html><title>Sign in</title></html>" }, /not JSON: Sign in/],
  "a reset": [(response) => response.socket.destroy(), /connection to .* failed/],
  "a stall": [(response) => response.writeHead(200).write(CHUNK), /timeout of 0.5 s/],
  "a stream that ends early": [{ status: 200, body: CHUNK }, /ended early/],
  "an error with status 200": [
    { status: 200, body: { error: { code: 503, message: "Upstream is down" } } },
    /Upstream is down/,
  ],
  "an error inside a stream": [
    {
      status: 200,
      body: `${CHUNK}event: error\ndata: {"error":{"type":"overloaded_error","message":"Overloaded"}}\n\n`,
    },
    /Overloaded/,
  ],
};

test.each(Object.keys(TROUBLES))("%s is tried again, reported if it stays, and never stored", async (name) => {
  const [trouble, message] = TROUBLES[name];
  const { box, standIn } = await setUp({
    script: () => trouble,
    client: { retries: 1, timeout: name === "a stall" ? "500ms" : "60s" },
  });
  const failed = await box.json();
  expect(failed).toMatchObject({
    code: 1,
    first: { status: "errored", output: null, message: expect.stringMatching(message) },
  });
  expect([standIn.count, box.snapshots()]).toEqual([2, {}]);
  standIn.script = inTurn(trouble, "Hello");
  expect((await box.json()).first).toMatchObject({ status: "passed", output: "Hello" });
});

test.each([
  [401, { error: { message: `Incorrect API key provided: ${KEY}` } }, "Check TEST_KEY"],
  [400, { error: { code: 400, message: "API key not valid. Please pass a valid API key." } }, "Check TEST_KEY"],
  [429, { error: { code: "insufficient_quota", message: "You exceeded your current quota" } }, "Add credit"],
])("status %i with a bad key or spent quota stops the client, with one message", async (status, body, cure) => {
  const { box, standIn } = await setUp({
    script: { status, body },
    client: { retries: 4, concurrency: 1 },
    suite: many(20),
  });
  const { code, all } = await box.cli("run --trace");
  expect([code, standIn.count]).toEqual([1, 1]);
  expect(all.split(cure)).toHaveLength(2);
  expect(all).toMatch(/a\.test\.yaml:\d+/);
  expect(all + box.read(".llmtest/last-report.json")).not.toContain(KEY);
});

test("a 400 is not tried again, and a redirect is not followed", async () => {
  const elsewhere = await provider();
  for (const status of [400, 307]) {
    const standIn = await provider({
      status,
      headers: { location: elsewhere.url },
      body: { error: { message: "No" } },
    });
    await expect(connect(standIn.url, { retries: 3 }).reply()).rejects.toMatchObject({
      name: "ProviderError",
      status,
      vendorMessage: "No",
    });
    expect([standIn.count, elsewhere.count]).toEqual([1, 0]);
  }
});

test.each([
  [{ "retry-after": "2" }, {}, 2000],
  [{ "retry-after": "1", "retry-after-ms": "0" }, {}, 1000],
  [{}, { error: { message: "You exceeded your current quota", details: [{ retryDelay: "48s" }] } }, 48_000],
  [{}, {}, undefined],
])("the pause after %j %j is %s ms", (headers, body, retryAfterMs) => {
  expect(failureOf(429, headers, JSON.stringify(body)).failure).toMatchObject({ retryable: true, retryAfterMs });
});

test("a judge that gets 429 waits as it is told, and passes", async () => {
  const judge = inTurn({ status: 429, headers: { "retry-after": "1" }, body: {} }, verdict(true));
  const { box } = await setUp({
    script: ({ isJudge }) => (isJudge ? judge() : "Hi"),
    client: { retries: 1 },
    suite: { prompt: "Hi", expect: [{ judge: "Kind?" }] },
  });
  expect((await box.json("run --trace=trace.jsonl")).statuses).toEqual(["passed"]);
  const events = jsonLines(box.path("trace.jsonl"));
  expect(events.find(({ kind }) => kind === "retry")).toMatchObject({ delayMs: 1000, attempt: 1 });
  expect(new Set(events.map(({ kind }) => kind))).toEqual(
    new Set(["request", "http-request", "http-response", "response", "retry"]),
  );
  expect(box.read("trace.jsonl")).not.toContain(KEY);
  expect((await box.cli("run --trace")).stderr.match(/^cache-hit/gm)).toHaveLength(2);
});

test("answers and judges share the client's concurrency", async () => {
  let [active, most] = [0, 0];
  const script = async ({ isJudge }) => {
    most = Math.max(most, ++active);
    await sleep(30);
    active--;
    return isJudge ? verdict(true) : "Hi";
  };
  const { box } = await setUp({
    script,
    client: { concurrency: 3 },
    suite: { ...many(6), samples: 2, expect: [{ judge: "Kind?" }] },
  });
  expect((await box.cli()).code).toBe(0);
  expect(most).toBe(3);
});

test("a minute's window says how long until there is room", () => {
  const window = new MinuteWindow(100);
  window.use(60, 0);
  window.use(30, 10_000);
  expect([10, 11, 80, 500].map((amount) => window.delayFor(amount, 20_000))).toEqual([0, 40_000, 50_000, 50_000]);
  expect(window.delayFor(500, 70_000)).toBe(0);
});

test.each([{ requestsPerMinute: 2 }, { charsPerMinute: 150 }])(
  "%j makes calls wait, and Ctrl-C keeps what was paid for",
  async (client) => {
    const { box, standIn } = await setUp({ client, suite: many(3) });
    const running = box.start("run --trace");
    await until(() => running.stderr.includes(`"reason":"${Object.keys(client)[0]}"`) && box.calls().length === 2);
    running.child.kill("SIGINT");
    expect((await running.done).code).toBe(130);
    expect([standIn.count, box.calls().length]).toEqual([2, 2]);
  },
);

test("after SIGKILL every snapshot is whole, and the next run pays only for the rest", async () => {
  const { box, standIn } = await setUp({
    script: ({ number }) => (number <= 12 ? "Hi".repeat(20_000) : () => {}),
    suite: many(30),
  });
  const running = box.start("record");
  await until(() => standIn.count > 12);
  running.child.kill("SIGKILL");
  await running.done;
  const kept = box.calls().length;
  expect(kept).toBeGreaterThan(0);
  standIn.script = () => "Hi";
  expect((await box.json("record")).summary).toMatchObject({ passed: 30, liveCalls: 30 - kept, replayedCalls: kept });
});

test("calls go through the proxy that the environment names, except for NO_PROXY", async () => {
  const { box, standIn } = await setUp();
  const asked = [];
  const proxy = createServer().on("connect", (request, socket) => {
    asked.push(request.url);
    const upstream = connectSocket(new URL(standIn.url).port, "127.0.0.1", () =>
      socket.write("HTTP/1.1 200 OK\r\n\r\n"),
    );
    for (const end of [socket, upstream]) end.on("error", () => {});
    socket.pipe(upstream).pipe(socket);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  const address = `http://127.0.0.1:${proxy.address().port}`;
  expect((await box.cli("record --force", { env: { HTTP_PROXY: address, NO_PROXY: "127.0.0.1" } })).code).toBe(0);
  expect(asked).toEqual([]);
  expect((await box.cli("record --force", { env: { HTTP_PROXY: address } })).code).toBe(0);
  expect(asked).toHaveLength(1);
  box.edit("llmtest.config.yaml", "http://", "https://");
  await box.cli("record --force", { env: { HTTPS_PROXY: address } });
  expect(asked).toEqual(Array(2).fill(new URL(standIn.url).host));
});

test("cost comes from the price table or the config, and the summary says what replay saved", async () => {
  const script = { text: "Hi", usage: { input: 1000, output: 100 } };
  const suite = {
    prompt: "Hi",
    cases: [
      { model: "gpt-4o", expect: [{ maxCost: 0.004 }, { maxLatency: "60s" }] },
      { model: "own", expect: [{ maxCost: 0.001 }] },
    ],
  };
  const { box } = await setUp({ script, suite, config: { prices: { own: { input: 1, output: 10 } } } });
  expect(await box.json()).toMatchObject({ statuses: ["passed", "failed"], summary: { costUsd: 0.0055, savedUsd: 0 } });
  expect((await box.json()).summary).toMatchObject({ costUsd: 0, savedUsd: 0.0055 });
});

test("an unknown cost is null, errors maxCost, and cannot be budgeted", async () => {
  const { box, standIn } = await setUp({
    suite: { ...many(3), expect: [{ not: { maxCost: 1 } }] },
    client: { concurrency: 1 },
  });
  const run = await box.json("run --budget 5");
  expect(run).toMatchObject({ statuses: Array(3).fill("errored"), summary: { costUsd: null } });
  expect([standIn.count, run.cases[1].message]).toEqual([1, expect.stringContaining("--budget cannot be kept")]);
});

test("--budget starts no call once the sum is reached", async () => {
  const { box, standIn } = await setUp({
    suite: many(5),
    client: { concurrency: 1 },
    config: { prices: { small: { input: 50_000, output: 0 } } },
  });
  expect(await box.json("record --budget 2")).toMatchObject({
    code: 1,
    summary: { passed: 2, errored: 3, costUsd: 2 },
  });
  expect(standIn.count).toBe(2);
});

test.each([
  ["claude-x", "ANTHROPIC", "anthropic"],
  ["gpt-x", "OPENAI", "openai-responses"],
  ["gemini-x", "GEMINI", "gemini"],
  ["grok-x", "XAI", "openai-responses"],
  ...["openrouter", "groq", "mistral", "deepseek"].map((name) => [`${name}:m`, name.toUpperCase(), "openai-chat"]),
  ["ollama:llama3.2:3b", "OLLAMA", "openai-chat"],
])("the model %s needs no config", async (model, prefix, api) => {
  const standIn = await provider();
  const box = new Sandbox({ [SUITE]: { prompt: "Hi", model } });
  expect(
    (await box.cli("record", { env: { [`${prefix}_API_KEY`]: KEY, [`${prefix}_BASE_URL`]: standIn.url } })).code,
  ).toBe(0);
  expect(standIn.requests[0].api).toBe(api);
  expect(standIn.requests[0].body.model ?? model).toBe(model.replace(/^\w+:/, ""));
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
});

test("a command gets the request on standard input, through no shell", async () => {
  const program = `const { messages } = JSON.parse(require("fs").readFileSync(0, "utf8")); const { text } = messages[0];
    if (text === "crash") { console.error("It broke"); process.exit(1); }
    console.log(text === "reply" ? '{"text":"Wrapped","usage":{"outputTokens":3}}' : text === "json" ? '{"text":"a","mood":"b"}' : text + process.argv[2]);`;
  const box = new Sandbox({
    "app.cjs": program,
    "llmtest.config.yaml": { clients: { app: { command: [process.execPath, "app.cjs", " $HOME; x"] } } },
    [SUITE]: {
      expect: [{ not: { contains: "zzz" } }],
      cases: ["echo", "reply", "json", "crash"].map((prompt) => ({ prompt })),
    },
  });
  const { cases } = await box.json("run", { cwd: "prompts" });
  expect(cases.map(({ output }) => output)).toEqual(["echo $HOME; x", "Wrapped", '{"text":"a","mood":"b"}', null]);
  expect(cases[3]).toMatchObject({
    status: "errored",
    checks: [],
    message: expect.stringContaining("exited with 1. It broke"),
  });
});

test.each(["openai-chat", "gemini"])("similar embeds both texts in one call to %s, and replays", async (api) => {
  const expectations = [{ similar: { to: "the red fox runs", threshold: 1 } }, { similar: "quarterly tax forms" }];
  const { box, standIn } = await setUp({
    script: "The red fox runs",
    client: { api },
    config: { embeddings: "main:embed" },
    suite: { prompt: "Hi", expect: expectations },
  });
  const live = await box.json();
  expect(live.first.checks.map(({ status }) => status)).toEqual(["passed", "failed"]);
  expect(standIn.count).toBe(3);
  expect((await box.json("run", NO_KEY)).first.checks).toEqual(live.first.checks);
});
