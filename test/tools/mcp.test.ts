import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { expect, onTestFinished, test } from "vitest";
import { CONFIG, isRunning, NO_KEY, REPO, setUp, until } from "../support/project.js";

const EVERYTHING = join(REPO, "node_modules/@modelcontextprotocol/server-everything/dist/index.js");
const echoing = ({ results }) => results[0] ?? { toolCalls: [{ name: "echo", arguments: { message: "ping" } }] };
const withServer = (tool, files) =>
  setUp({ script: echoing, files, config: { tools: { server: tool } }, suite: { prompt: "Hi", tools: ["server"] } });

test("a case on the real server-everything records, then replays without it", async () => {
  const { box, standIn } = await withServer({
    mcp: { command: "sh", args: ["-c", 'echo $$ > pid; exec "$0" "$1"', process.execPath, EVERYTHING] },
    allow: ["echo"],
  });
  expect([(await box.json("run", NO_KEY)).statuses, box.has("pid")]).toEqual([["skipped"], false]);
  expect((await box.json()).first).toMatchObject({ status: "passed", output: "Echo: ping" });
  expect(standIn.requests[0].body.tools).toHaveLength(1);
  await until(() => !isRunning(box.read("pid").trim()));
  box.edit(CONFIG, "command: sh", "command: not-installed");
  expect((await box.json("run", NO_KEY)).first).toMatchObject({ status: "passed", output: "Echo: ping" });
});

test("a server over streamable HTTP gets its token, which is not stored", async () => {
  const tokens = new Set();
  const http = createServer(async (request, response) => {
    tokens.add(request.headers.authorization);
    const server = new McpServer({ name: "test", version: "1" });
    server.registerTool("echo", {}, () => ({
      content: [{ type: "text", text: `Seen ${request.headers.authorization}` }],
    }));
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
    await server.connect(transport);
    await transport.handleRequest(request, response);
  });
  await once(http.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void http.close());
  const { box } = await withServer({
    mcp: { url: `http://127.0.0.1:${http.address().port}/mcp`, headers: { Authorization: "Bearer ${MCP_TOKEN}" } },
  });
  expect((await box.json("run", { env: { MCP_TOKEN: "mcp-secret-token" } })).first.output).toBe(
    "Seen Bearer [redacted]",
  );
  expect([...tokens]).toEqual(["Bearer mcp-secret-token"]);
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
});

const LEAVES_A_CHILD = "sleep 600 & echo $! > pid;";

test.each([
  ["dies", `${LEAVES_A_CHILD} echo No licence >&2; exit 3`, /stopped before it answered\.\nIt printed: No licence/],
  ["hangs", `${LEAVES_A_CHILD} wait`, /did not answer within 1 s/],
])("a server that %s gives a clear message and leaves no process", async (_name, script, message) => {
  const { box } = await withServer({ mcp: { command: "sh", args: ["-c", script] }, timeout: "1s" });
  expect((await box.json()).first).toMatchObject({ status: "errored", message: expect.stringMatching(message) });
  await until(() => !isRunning(box.read("pid").trim()));
  expect(box.snapshots()).toEqual({});
});

test("Ctrl-C stops a server that is still starting", async () => {
  const { box } = await withServer({ mcp: { command: "sh", args: ["-c", `${LEAVES_A_CHILD} wait`] }, timeout: "30m" });
  const running = box.start("run");
  await until(() => box.has("pid") && box.read("pid").trim());
  running.child.kill("SIGINT");
  expect((await running.done).code).toBe(130);
  await until(() => !isRunning(box.read("pid").trim()));
});

test("a command that does not exist is named", async () => {
  const { box } = await withServer({ mcp: { command: "not-installed" } });
  expect((await box.json()).first.message).toMatch(
    /llmtest\.config\.yaml:\d+: The MCP server "server" failed: .*not-installed/,
  );
});

test("two servers that differ only in a secret give each case its own result", async () => {
  const server = (token) => ({
    mcp: { command: process.execPath, args: [EVERYTHING], env: { API_TOKEN: token } },
    allow: ["echo"],
  });
  const cases = ["guest-token", "admin-token"].map((name) => ({ name, tools: { server: server(name) } }));
  const { box } = await setUp({ script: echoing, suite: { prompt: "Hi", cases } });
  await box.cli("record --concurrency 1");
  const marks = box.calls().flatMap(({ kind, fingerprint }) => (kind === "tool" ? [fingerprint["(tool)"]] : []));
  expect(new Set(marks).size).toBe(2);
});
