import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { json, text } from "node:stream/consumers";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { SSEServerTransport } from "@modelcontextprotocol/sdk/server/sse.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { expect, onTestFinished, test } from "vitest";
import { parrotServer } from "../fixtures/apps/mcp-2026.mjs";
import { NO_KEY, REPO, setUp } from "../support/project.js";

const parrot = (...args) => ({
  mcp: { command: process.execPath, args: [join(REPO, "test/fixtures/apps/mcp-parrot.mjs"), ...args] },
});

/** A case for each of `calls`, whose model calls the tool with it and then says what it got. */
function withCalls(server, calls, say = (result) => `Got ${result}`) {
  return setUp({
    script: ({ results, question }) =>
      results.length > 0 ? say(results[0]) : { toolCalls: [{ name: "parrot", arguments: calls[Number(question)] }] },
    config: { tools: { server } },
    suite: { tools: ["server"], cases: calls.map((_call, index) => ({ prompt: String(index) })) },
  });
}

async function serve(handler) {
  const http = createServer(handler);
  await once(http.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    http.close();
    http.closeAllConnections();
  });
  return `http://127.0.0.1:${http.address().port}/sse`;
}

test("a server's own error is the tool's error, whatever its code, and replays", async () => {
  const calls = [-32000, -32001, -32050, -32603, 429].map((code) => ({ error: { code, message: "Quota used up" } }));
  const { box } = await withCalls(parrot(), calls);
  for (const options of [{}, NO_KEY]) {
    expect((await box.json("run", options)).cases).toMatchObject(
      calls.map(() => ({ status: "passed", output: expect.stringMatching(/^Got .*Quota used up/) })),
    );
  }
});

test.each([
  ["stops in a call", parrot(), { exit: true }, "stopped before it answered"],
  ["lacks the method", parrot(), { error: { code: -32601, message: "No such method" } }, "failed: No such method"],
  ["refuses to start", parrot('{"code":-32000,"message":"No licence"}'), {}, "failed: No licence"],
])("a server that %s errors the case, and says so", async (_name, server, call, message) => {
  const { box } = await withCalls(server, [call]);
  expect((await box.json()).first).toMatchObject({ status: "errored", message: expect.stringContaining(message) });
});

test("a large result is taken, and one past the limit errors its case alone", async () => {
  const calls = [{ megabytes: 65 }, { megabytes: 65, idLast: true }, { megabytes: 12 }];
  const { box } = await withCalls(parrot(), calls, (result) => String(result.length));
  const { all, code } = await box.cli("run --reporter json=report.json");
  const tooLarge = { status: "errored", message: expect.stringContaining("larger than 64 MB") };
  expect(code, all).not.toBe(0);
  expect(JSON.parse(box.read("report.json")).cases).toMatchObject([
    tooLarge,
    tooLarge,
    { status: "passed", output: String(12 * 349526 * 3) },
  ]);
});

test("a server of the older transport, HTTP with SSE, is reached with its headers", async () => {
  const tokens = new Set();
  let transport = null;
  const url = await serve(async (request, response) => {
    tokens.add(request.headers.authorization);
    if (request.url.startsWith("/messages")) return transport.handlePostMessage(request, response);
    if (request.method === "POST") return response.writeHead(405).end("Method Not Allowed");
    const server = new McpServer({ name: "test", version: "1" });
    server.registerTool("parrot", {}, () => ({ content: [{ type: "text", text: "a cracker" }] }));
    transport = new SSEServerTransport("/messages", response);
    await server.connect(transport);
  });
  const { box } = await withCalls({ mcp: { url, headers: { Authorization: "Bearer mcp-token" } } }, [{}]);
  expect((await box.json()).first).toMatchObject({ status: "passed", output: "Got a cracker" });
  expect([...tokens]).toEqual(["Bearer mcp-token"]);
});

test("a URL that speaks neither transport gives both refusals", async () => {
  const url = await serve((_request, response) => response.writeHead(404).end("Wrong door"));
  const { box } = await withCalls({ mcp: { url } }, [{}]);
  expect((await box.json()).first.message).toMatch(/Wrong door \(HTTP 404\)\. Nor does it speak SSE: .*404/);
});

test("an SSE server that never names its endpoint times out", async () => {
  const url = await serve((request, response) =>
    request.method === "POST"
      ? response.writeHead(405).end()
      : response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders(),
  );
  const { box } = await withCalls({ mcp: { url }, timeout: "1s" }, [{}]);
  expect((await box.json()).first.message).toContain("did not answer within 1 s");
});

test("no part of a result is lost", async () => {
  const hash = (base64) => createHash("sha256").update(base64).digest("hex").slice(0, 12);
  const resource = (fields) => ({ content: [{ type: "resource", resource: { uri: "file:///a", ...fields } }] });
  const image = { type: "image", mimeType: "image/png", data: "AAAA" };
  const expected = [
    [resource({ mimeType: "text/csv", blob: "YSxi" }), `[resource file:///a text/csv ${hash("YSxi")}]\na,b`],
    [
      resource({ mimeType: "application/json", blob: "e30=" }),
      `[resource file:///a application/json ${hash("e30=")}]\n{}`,
    ],
    [resource({ mimeType: "application/pdf", blob: "YSxi" }), `[resource file:///a application/pdf ${hash("YSxi")}]`],
    [resource({ mimeType: "text/plain", blob: "//4=" }), `[resource file:///a text/plain ${hash("//4=")}]`],
    [resource({ blob: "YSxi" }), `[resource file:///a ${hash("YSxi")}]`],
    [resource({ text: "" }), "[resource file:///a empty]"],
    [resource({ text: "Plain" }), "Plain"],
    [{ content: [{ type: "resource_link", name: "a", uri: "file:///a" }] }, "[resource_link file:///a]"],
    [{ content: [image], structuredContent: { width: 1 } }, `[image ${hash("AAAA")}]\n{"width":1}`],
    [{ content: [{ type: "text", text: "" }], structuredContent: { rows: 0 } }, '{"rows":0}'],
  ];
  const { box } = await withCalls(
    parrot(),
    expected.map(([result]) => ({ result })),
  );
  expect((await box.json()).cases.map(({ output }) => output)).toEqual(expected.map(([, text]) => `Got ${text}`));
});

const cracker = () => ({ content: [{ type: "text", text: "a cracker" }] });

test("a session that the server has ended is started again, and each call is made once", async () => {
  const sessions = new Map();
  let calls = 0;
  const url = await serve(async (request, response) => {
    const id = request.headers["mcp-session-id"];
    const body = request.method === "POST" ? await json(request) : undefined;
    if (id === "1" && body?.method === "tools/call") return response.writeHead(404).end("Session not found");
    if (id !== undefined) return sessions.get(id).handleRequest(request, response, body);
    const server = new McpServer({ name: "test", version: "1" });
    server.registerTool("parrot", {}, () => ++calls && cracker());
    const own = String(sessions.size + 1);
    sessions.set(own, new StreamableHTTPServerTransport({ sessionIdGenerator: () => own }));
    await server.connect(sessions.get(own));
    return sessions.get(own).handleRequest(request, response, body);
  });
  const { box } = await withCalls({ mcp: { url } }, [{}, {}, {}]);
  expect([(await box.json()).cases.map(({ output }) => output), calls, sessions.size]).toEqual([
    Array(3).fill("Got a cracker"),
    3,
    2,
  ]);
});

test.each(["stdio", "HTTP"])("a server that speaks only the revision 2026-07-28 is reached over %s", async (way) => {
  const handler = createMcpHandler(parrotServer, { legacy: "reject" });
  const url = await serve(async (request, response) => {
    const { method, headers } = request;
    const answer = await handler.fetch(
      new Request(url, { method, headers, body: method === "POST" ? await text(request) : null }),
    );
    response.writeHead(answer.status, Object.fromEntries(answer.headers)).end(await answer.text());
  });
  const mcp =
    way === "HTTP"
      ? { url }
      : { command: process.execPath, args: [join(REPO, "test/fixtures/apps/mcp-2026.mjs"), "serve"] };
  expect((await (await withCalls({ mcp }, [{}])).box.json()).first).toMatchObject({
    message: null,
    output: "Got a cracker",
  });
});
