import { request } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { recordingFetch } from "../../src/index.js";
import { inTurn, KEY, NO_KEY, provider, REPO, Sandbox, setUp, until } from "../support/project.js";
import { hasPython } from "../support/python.js";

const SDKS = join(REPO, "test/fixtures/apps/sdks.mjs");

test.each(["proxy", "fetch"])(
  "the real SDKs record and replay through %s, streamed and not, with tools",
  async (way) => {
    const standIn = await provider({
      text: "Let me look.",
      toolCalls: [{ name: "weather", arguments: { city: "Oslo" } }],
    });
    const box = new Sandbox();
    const urls = { OPENAI_BASE_URL: standIn.url, ANTHROPIC_BASE_URL: standIn.url, GOOGLE_GEMINI_BASE_URL: standIn.url };
    const run = (env, prompt = "Weather?") =>
      way === "proxy"
        ? box.cli(["proxy", "--", process.execPath, SDKS, way, prompt], { env: { ...urls, ...env } })
        : box.spawn(process.execPath, [SDKS, way, prompt], { env: { ...urls, ...env } }).done;
    const live = await run({ TEST_KEY: KEY, OPENAI_API_KEY: KEY, ANTHROPIC_API_KEY: KEY, GEMINI_API_KEY: KEY });
    expect(live.code, live.stderr).toBe(0);
    const { results, dimensions } = JSON.parse(live.stdout);
    expect([Object.values(results), dimensions]).toEqual([
      Array(10).fill(["Let me look.", { city: "Oslo" }]),
      [64, 64],
    ]);
    expect(standIn.requests.map(({ headers }) => JSON.stringify(headers).includes(KEY))).toEqual(Array(12).fill(true));
    expect(JSON.stringify(box.snapshots())).not.toContain(KEY);
    expect(
      box
        .calls()
        .filter(({ reply }) => reply.events)
        .map(({ reply }) => reply.text),
    ).toEqual(Array(5).fill("Let me look."));

    standIn.stop();
    expect(await run({})).toMatchObject({ code: 0, stdout: live.stdout });
    expect(await run({}, "Snow?")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(
        /BadRequestError: 400 llmtest: .*is out of date[\s\S]*-.*Weather\?[\s\S]*\+.*Snow\?/,
      ),
    });
  },
);

test.skipIf(!hasPython)("a Python script records and replays, never sees the key, and cannot hide a miss", async () => {
  const { box, standIn } = await setUp();
  const ask = (question, env) =>
    box.cli(["proxy", "--name", "py", "--", "python3", join(REPO, "test/fixtures/apps/ask.py"), question], { env });
  expect(await ask("Hi")).toMatchObject({ code: 0, stdout: "Hello there. llmtest-placeholder-key\n" });
  expect(standIn.requests[0].headers.authorization).toBe(`Bearer ${KEY}`);
  await box.cli("prune");
  expect(await ask("Hi", { ...NO_KEY.env, EXIT: "7" })).toMatchObject({
    code: 7,
    stdout: expect.stringContaining("Hello there."),
  });
  expect(await ask("Bye", NO_KEY.env)).toMatchObject({ code: 1, stdout: expect.stringMatching(/^400 llmtest: /) });
  expect(standIn.count).toBe(1);
});

test("a standing proxy serves repeats, passes errors on unstored, and refuses web pages and unknown clients", async () => {
  const { box, standIn } = await setUp({
    script: inTurn({ status: 429, body: { error: { message: "Slow down" } } }, "Hello"),
  });
  const running = box.start("proxy");
  const origin = await until(() => /http:\/\/127\.0\.0\.1:\d+/.exec(running.stdout)?.[0]);
  const post = (path, headers) =>
    new Promise((resolve) =>
      request(origin + path, { method: "POST", headers }, async (response) =>
        resolve([response.statusCode, await text(response)]),
      ).end('{"model":"m","messages":[]}'),
    );
  expect(await post("/v1/chat/completions")).toEqual([429, expect.stringContaining("Slow down")]);
  expect(box.calls()).toEqual([]);
  for (const path of ["/v1/chat/completions", "/main/v1/chat/completions", "/chat/completions"])
    expect(await post(path)).toEqual([200, expect.stringContaining("Hello")]);
  expect((await post("/v1/chat/completions", { origin: "https://example.com" }))[0]).toBe(403);
  expect((await post("/v1/chat/completions", { host: "example.com" }))[0]).toBe(403);
  expect((await post("/elsewhere/v1/chat/completions"))[0]).toBe(400);
  expect(JSON.parse((await post("/main/v1/messages"))[1])).toMatchObject({
    type: "error",
    error: { type: "invalid_request_error" },
  });
  expect((await post("/v1/files"))[0]).toBe(404);
  expect([standIn.count, box.calls().length]).toEqual([2, 1]);
});

test("recordingFetch stores no error or broken stream, and masks a key that a stream cuts in two", async () => {
  const standIn = await provider(
    inTurn(
      { status: 500, body: "Down" },
      { status: 200, body: 'data: {"choices":[{"delta":{"content":"Hal"}}]}\n\n' },
      `${KEY}!`,
    ),
  );
  const box = new Sandbox();
  const fetch = recordingFetch({ cwd: box.root, env: {} });
  const post = () =>
    fetch(`${standIn.url}/chat/completions`, {
      method: "POST",
      headers: { authorization: `Bearer ${KEY}` },
      body: '{"stream":true}',
    });
  expect([(await post()).status, await (await post()).text(), box.calls()]).toEqual([
    500,
    expect.stringContaining("Hal"),
    [],
  ]);
  expect(await (await post()).text()).toContain('"content":"[redacted]!"');
  expect(JSON.stringify(box.snapshots())).not.toContain(KEY.slice(0, 10));
});
