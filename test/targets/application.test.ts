import { once } from "node:events";
import { createServer } from "node:http";
import { text as readAll } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { CONFIG, KEY, NO_KEY, SUITE, setUp } from "../support/project.js";

/** `answer` gives JSON, or `{ status, type, headers, text }`. */
async function application(answer) {
  const seen = [];
  const server = createServer(async (request, response) => {
    const raw = await readAll(request);
    const isJson = request.headers["content-type"] === "application/json";
    seen.push({
      method: request.method,
      url: request.url,
      headers: request.headers,
      body: isJson ? JSON.parse(raw) : raw,
    });
    const given = answer(seen.at(-1), seen.length);
    const {
      status = 200,
      type,
      headers,
      text,
    } = given.type ? given : { type: "application/json", text: JSON.stringify(given) };
    response.writeHead(status, { "content-type": type, ...headers }).end(text);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const stop = () => void server.close().closeAllConnections();
  onTestFinished(stop);
  return { url: `http://127.0.0.1:${server.address().port}`, seen, stop };
}

async function project(answer, client, suite) {
  const app = await application(answer);
  const { box, standIn } = await setUp({ suite: { client: "app", ...suite }, files: { "src/app.py": "one" } });
  const settings = { api: "http", body: { question: "{{prompt}}" }, sources: ["src/**"], retries: 0, ...client };
  const clients = {
    main: { endpoint: standIn.url, apiKeyEnv: "TEST_KEY", model: "small" },
    app: { ...settings, endpoint: `\${APP_URL}${client.path ?? "/ask"}`, path: undefined },
  };
  box.write({ [CONFIG]: { clients, judge: "main:large" } });
  box.env.APP_URL = app.url;
  return { box, app, standIn };
}

const NASTY = 'a "quote", \\ {{ x }} & b=c/#?\né';
const events = (...lines) => ({ type: "text/event-stream", text: lines.map((line) => `${line}\n\n`).join("") });
const jsonLines = (...lines) => ({ type: "application/x-ndjson", text: lines.join("\n") });

describe("a request", () => {
  test("carries values as JSON and as encoded parts of the URL, with its key and headers", async () => {
    const body = {
      q: "{{prompt}}",
      note: "Said: {{odd}}",
      n: "{{ count }}",
      none: "{{none}}",
      city: "{{who.city}}",
      all: "{{messages}}",
      token: "${TEST_KEY}",
    };
    const client = {
      path: "/u/{{odd}}?q={{odd}}",
      method: "put",
      body,
      apiKeyEnv: "TEST_KEY",
      headers: { "X-N": "{{count}}" },
    };
    const suite = {
      instructions: "Rules",
      prompt: "{{odd}}",
      vars: { odd: NASTY, count: 3, none: null, who: { city: "Oslo" } },
    };
    const { box, app } = await project(() => ({ type: "text/plain", text: "Fine." }), client, suite);
    expect((await box.json()).first).toMatchObject({ status: "passed", output: "Fine.", model: "app" });
    const all = [
      { role: "system", content: "Rules" },
      { role: "user", content: NASTY },
    ];
    expect(app.seen).toMatchObject([
      {
        method: "PUT",
        url: `/u/${encodeURIComponent(NASTY)}?q=${encodeURIComponent(NASTY)}`,
        headers: { authorization: `Bearer ${KEY}`, "x-n": "3" },
        body: { q: NASTY, note: `Said: ${NASTY}`, n: 3, none: null, city: "Oslo", all, token: KEY },
      },
    ]);
    expect(JSON.stringify(box.snapshots())).not.toContain(KEY);
  });

  test.each([
    [{ body: '{"q": "{{prompt}}"}' }, { q: 'a"&b' }],
    [{ headers: { "Content-Type": "application/x-www-form-urlencoded" } }, "question=a%22%26b"],
    [{ body: "{{prompt}}", headers: { "content-type": "text/plain" } }, 'a"&b'],
  ])("is never spliced: %j", async (client, body) => {
    const { box, app } = await project(() => ({}), client, { prompt: 'a"&b' });
    await box.cli();
    expect(app.seen[0].body).toEqual(body);
  });

  test.each([
    [{ path: "/a/{{x}}/b" }, "..", /cannot be a part of a path/],
    [{ headers: { a: "{{x}}" } }, "a\nb: c", /cannot stand in a header/],
  ])("is not sent where a value would change its meaning: %j", async (client, x, message) => {
    const { box, app } = await project(() => ({}), client, { prompt: "Hi", vars: { x } });
    expect([(await box.json()).first.message, app.seen]).toEqual([expect.stringMatching(message), []]);
  });

  test.each([
    [{ body: { q: "fixed" } }, /the same request/],
    [{ body: { q: "{{prompt | upcase}}" } }, /not the name of a value/],
    [{ body: '{"q": {{prompt}}}' }, /looks like JSON/],
    [{ body: { q: "{{user}}" } }, /a.test.yaml.*sends \{\{user\}\}/s],
    [{ reply: "json.map(x => x)" }, /is not a path/],
  ])("%j is refused before any call", async (client, message) => {
    const { box } = await project(() => ({}), client, { prompt: "Hi" });
    expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  });
});

test("a replay needs no application; used vars, the body and the sources decide a hit, and other vars and the host do not", async () => {
  const suite = (vars) => ({ client: "app", prompt: "Hi", vars });
  const client = { body: { q: "{{prompt}}", user: "{{user}}" }, reply: "data.answer" };
  const { box, app } = await project(() => ({ data: { answer: "Yes." } }), client, suite({ user: 1, other: 1 }));
  await box.cli("record");
  app.stop();
  const replay = async () => (await box.json("run --mode replay", { env: { APP_URL: undefined } })).first;
  box.write({ [SUITE]: suite({ user: 1, other: 2 }) });
  expect(await replay()).toMatchObject({ status: "passed", output: "Yes." });
  box.write({ [SUITE]: suite({ user: 2 }) });
  expect((await replay()).message).toMatch(/vars changed/);
  expect((await box.json()).first.message).toMatch(/Start the application/);
  box.write({ [SUITE]: suite({ user: 1 }), "src/app.py": "two" });
  expect((await replay()).message).toContain("src/app.py changed");
  box.edit(CONFIG, "q:", "question:");
  expect((await replay()).message).toContain("route, headers, body or reply changed");
});

test("a header decides a hit, unless it holds a credential", async () => {
  const { box } = await project(() => ({}), { headers: { "X-Plan": "free", "X-Api-Key": "one" } }, { prompt: "Hi" });
  await box.cli("record");
  box.edit(CONFIG, "X-Api-Key: one", "X-Api-Key: two");
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
  box.edit(CONFIG, "free", "paid");
  expect((await box.json("run --mode replay")).statuses).toEqual(["errored"]);
});

test.each([
  [
    { body: { q: "{{prompt}}", h: "{{history}}" } },
    { prompt: "Hi", vars: { history: ["x"] } },
    /not the var "history"/,
  ],
  [{}, { messages: [{ user: "a" }, { assistant: "b" }, { user: "c" }] }, /sends only the last message/],
])("%j warns of what it does not send of %j", async (client, suite, warning) => {
  const { box } = await project(() => ({}), client, suite);
  expect((await box.cli()).all).toMatch(warning);
});

describe("a reply", () => {
  test.each([
    ["a[-1].b", { a: [1, { b: "Hi you" }] }],
    [undefined, events("data: Hi", ": ping", "data:  you", "data: [DONE]")],
    ["delta", events('data: {"delta":"Hi"}', 'data: {"usage":1}', 'event: token\ndata: {"delta":" you"}')],
    ["delta", jsonLines('{"delta":"Hi"}', '{"delta":" you"}', "")],
    ["delta", events("event: status\ndata: Thinking", 'data: {"delta":"Hi you"}', "data: END")],
    [undefined, events('event: sources\ndata: ["A passage"]', "data: Hi you", 'event: done\ndata: {"tokens":2}')],
    [{ chunks: "found" }, events('data: {"found":["A passage"]}', "data: Hi you")],
  ])("is read at %s from %j", async (reply, answer) => {
    const { box } = await project(() => answer, { reply }, { prompt: "Hi" });
    expect((await box.json()).first.output).toBe("Hi you");
  });

  test.each([
    [
      "answer",
      { data: { text: "SECRET", n: [1] } },
      /answer finds nothing.*\{ data: \{ text: text, n: \[number\] \} \}/,
    ],
    ["answer", { answer: null }, /finds nothing/],
    [{ text: "answer", toolCalls: "steps" }, { answer: "Hi" }, /steps finds nothing/],
    [{ text: "answer", toolCalls: "steps" }, { answer: "Hi", steps: [{ what: 1 }] }, /has no name/],
    ["answer", { type: "text/html", text: "<p>Log in</p>" }, /not JSON/],
    [undefined, events("data: Hi", "event: error\ndata: Out of memory"), /Out of memory/],
    [undefined, { type: "text/plain", status: 500, text: "Crash" }, /Crash/],
    ["delta", jsonLines('{"delta":"Hi"}', '{"error":"Out of memory"}'), /Out of memory/],
    ["delta", events('data: {"delta":"Hi"}', 'data: {"type":"error","errorText":"Out of memory"}'), /Out of memory/],
    ["delta", events('data: {"delta":"Hi"}', 'data: {"event":"error","message":"Out of memory"}'), /Out of memory/],
    ["delta", events('data: {"delta":"Hi"}', "data: Out of memory"), /not JSON.*Out of memory/],
    ["delta", jsonLines('{"delta":"Hi"}', '{"delta":" yo'), /not JSON/],
    ["answer", { answer: "", error: "Out of memory" }, /Out of memory/],
    [undefined, { type: "text/plain; charset=iso-8859-1", text: Buffer.from("é!", "latin1") }, /iso-8859-1/],
    [undefined, { type: "text/plain", headers: { "content-encoding": "gzip" }, text: gzipSync("Hi") }, /gzip/],
    [undefined, { type: "text/plain", status: 307, headers: { location: "/ask/?t=1" }, text: "" }, /to \/ask\/\./],
  ])("at %j in %j is an error, and is not stored", async (reply, answer, message) => {
    const { box } = await project(() => answer, { reply }, { prompt: "Hi" });
    expect([(await box.json()).first, box.snapshots()]).toMatchObject([
      { status: "errored", message: expect.stringMatching(message) },
      {},
    ]);
    expect(box.calls()).toEqual([]);
  });

  test("is asked for again after a passing failure", async () => {
    const answer = (_request, count) => (count === 1 ? { type: "text/plain", status: 503, text: "Busy" } : { a: "Hi" });
    const { box } = await project(answer, { reply: "a", retries: 1 }, { prompt: "Hi" });
    expect((await box.json()).first.output).toBe("Hi");
  });
});

describe("what an application reports", () => {
  const calls = [{ name: "lookup", arguments: { id: 7 }, result: "In stock" }];
  const chunks = [{ page_content: "Returns take 30 days.", metadata: { source: "docs/returns.md" } }];
  const checks = [
    { toolCalled: { name: "lookup", arguments: { id: 7 }, result: "In stock" } },
    { not: { toolCalled: "refund" } },
    { retrieved: "returns.md" },
    { grounded: true },
    { judge: "Right?" },
  ];

  async function expectChecked(box, standIn) {
    expect((await box.json("record")).first.checks.map(({ status }) => status)).toEqual(checks.map(() => "passed"));
    expect(standIn.requests[0].question).toContain("Returns take 30 days.");
    expect(standIn.requests[1].question).toMatch(/Returns take 30 days.*calls lookup.*In stock/s);
    expect(await box.json("run --mode replay", NO_KEY)).toMatchObject({
      code: 0,
      first: { chunks: [{ file: "docs/returns.md" }] },
    });
  }

  test("over http is checked and judged", async () => {
    const reply = { text: "answer", toolCalls: "steps", chunks: "sources" };
    const { box, standIn, app } = await project(
      () => ({ answer: "30 days.", steps: calls, sources: chunks }),
      { reply },
      { prompt: "Hi", expect: checks },
    );
    await expectChecked(box, standIn);
    expect(app.seen).toHaveLength(1);
  });

  test("from a command is too", async () => {
    const files = {
      "app.mjs": `console.log(${JSON.stringify(JSON.stringify({ text: "30 days.", toolCalls: calls, chunks }))})`,
    };
    const { box, standIn } = await setUp({ suite: { client: "app", prompt: "Hi", expect: checks }, files });
    box.edit(CONFIG, "clients:", "clients:\n  app: { command: [node, app.mjs] }");
    await expectChecked(box, standIn);
  });

  test("by its name alone is a call, from a command too, and chunks say nothing of noAnswer", async () => {
    const said = JSON.stringify({ text: "No idea.", toolCalls: ["refund"], chunks });
    const { box } = await setUp({
      suite: { client: "app", prompt: "Hi", expect: [{ not: { toolCalled: "refund" } }, { noAnswer: false }] },
      files: { "app.mjs": `console.log(${JSON.stringify(said)})` },
    });
    box.edit(CONFIG, "clients:", "clients:\n  app: { command: [node, app.mjs] }");
    expect((await box.json()).first.checks.map(({ status }) => status)).toEqual(["failed", "errored"]);
  });

  test("cannot be shown absent where the client reads none, and the application never judges itself", async () => {
    const { box } = await project(
      () => ({ a: "Hi" }),
      { reply: "a" },
      { prompt: "Hi", expect: [{ not: { toolCalled: "x" } }, { not: { retrieved: "x" } }] },
    );
    expect((await box.json()).first.checks.map(({ status }) => status)).toEqual(["errored", "errored"]);
    box.edit(CONFIG, "judge: main:large", "client: app");
    box.write({ [SUITE]: { prompt: "Hi", expect: [{ judge: "Good?" }] } });
    expect((await box.cli()).stderr).toContain("No model is set to judge");
  });
});

test("a session is new for each conversation, and hears every turn when a later one changes", async () => {
  const body = { q: "{{prompt}}", before: "{{history}}", session: "{{conversationId}}" };
  const suite = (last) => ({ client: "app", samples: 2, turns: ["One", last] });
  const { box, app } = await project(({ body: { q } }) => ({ a: `Re: ${q}` }), { body, reply: "a" }, suite("Two"));
  const heard = () =>
    [...new Set(app.seen.map(({ body }) => body.session))].map((id) =>
      app.seen.filter(({ body }) => body.session === id).map(({ body }) => body.q),
    );
  await box.cli("record");
  await box.cli("record");
  expect(heard()).toEqual([
    ["One", "Two"],
    ["One", "Two"],
  ]);
  expect(app.seen.at(-1).body.before).toEqual([
    { role: "user", content: "One" },
    { role: "assistant", content: "Re: One" },
  ]);
  box.write({ [SUITE]: suite("Three") });
  await box.cli("record");
  expect(heard().slice(2)).toEqual([
    ["One", "Three"],
    ["One", "Three"],
  ]);
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
  app.stop();
  box.write({ [SUITE]: { ...suite("Three"), expect: [{ judge: "Good?" }] } });
  expect((await box.json("record")).statuses).toEqual(["passed"]);
});
