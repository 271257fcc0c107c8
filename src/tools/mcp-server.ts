import { spawn } from "node:child_process";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { getDefaultEnvironment, StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { ReadBuffer, serializeMessage } from "@modelcontextprotocol/sdk/shared/stdio.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import { ErrorCode, McpError } from "@modelcontextprotocol/sdk/types.js";
import { messageOf, type UserError } from "../core/errors.js";
import { asObject, asObjects, asText, type Json, type JsonObject, sha256, toJson, toJsonObject } from "../core/json.js";
import { LIMITS } from "../core/limits.js";
import type { ToolDefinition } from "../core/model.js";
import { supervise } from "../core/processes.js";
import type { McpSettings } from "./settings.js";
import { type SourceContext, ToolError } from "./source.js";

type ServerSettings = McpSettings["mcp"];

/** The SDK's own stdio transport stops only the process that it started, which leaves the child of `npx` running. */
function groupTransport(
  { command = "", args = [], env }: ServerSettings,
  cwd: string,
  onLog: (text: string) => void,
): Transport {
  const child = spawn(command, args, { cwd, env: { ...getDefaultEnvironment(), ...env }, detached: true });
  const stop = supervise(child.pid);
  const buffer = new ReadBuffer();
  const started = new Promise<void>((resolve, reject) => child.on("spawn", resolve).on("error", reject));
  const transport: Transport = {
    start: () => started,
    send: async (message) => void child.stdin.write(serializeMessage(message)),
    close: async () => stop(),
  };
  child.stdin.on("error", () => {});
  child.stderr.setEncoding("utf8").on("data", onLog);
  child.on("exit", stop).on("close", () => transport.onclose?.());
  child.stdout.on("data", (chunk: Buffer) => {
    buffer.append(chunk);
    for (;;) {
      try {
        const message = buffer.readMessage();
        if (message === null) return;
        transport.onmessage?.(message);
      } catch {
        // Servers print banners on the same stream.
      }
    }
  });
  return transport;
}

function partText(part: JsonObject): string {
  const said = asText(part.text ?? asObject(part.resource).text);
  return said || `[${asText(part.type)} ${asText(part.uri) || sha256(asText(part.data)).slice(0, 12)}]`;
}

/** A running MCP server, over stdio or streamable HTTP. */
export class McpServer {
  private readonly client = new Client({ name: "llmtest", version: "1" });
  private readonly transport: Transport;
  private readonly connected: Promise<void>;
  private log = "";

  constructor(
    settings: ServerSettings,
    private readonly timeout: number = LIMITS.toolMs,
    private readonly context: SourceContext,
    signal: AbortSignal | undefined,
  ) {
    const { url, headers, command = "", args, env } = settings;
    const cwd = context.place.resolve(".");
    if (url) this.transport = new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } });
    else if (process.platform === "win32")
      this.transport = new StdioClientTransport({ command, args, env, cwd, stderr: "ignore" });
    else {
      this.transport = groupTransport(settings, cwd, (text) => {
        this.log = (this.log + text).slice(-600);
      });
    }
    this.connected = this.client.connect(this.transport, { timeout, signal });
    this.connected.catch(() => this.close());
  }

  private failure(error: unknown): UserError {
    const { name, place, masker } = this.context;
    const code = error instanceof McpError ? error.code : undefined;
    const what =
      code === ErrorCode.RequestTimeout
        ? `did not answer within ${this.timeout / 1000} s.`
        : code === ErrorCode.ConnectionClosed
          ? "stopped before it answered."
          : `failed: ${messageOf(error)}.`;
    const log = this.log.trim() && `\nIt printed: ${this.log.trim()}`;
    return place.error(
      masker.text(`The MCP server "${name}" ${what}${log}`),
      "Check its command or URL, or raise the tool's timeout.",
    );
  }

  async listTools(signal: AbortSignal | undefined): Promise<ToolDefinition[]> {
    const tools: ToolDefinition[] = [];
    try {
      await this.connected;
      let cursor: string | undefined;
      do {
        const page = await this.client.listTools({ cursor }, { timeout: this.timeout, signal });
        tools.push(
          ...page.tools.map(({ name, description = "", inputSchema }) => ({
            name,
            description,
            parameters: toJsonObject(inputSchema),
          })),
        );
        cursor = page.nextCursor === cursor ? undefined : page.nextCursor;
      } while (cursor);
    } catch (error) {
      throw this.failure(error);
    }
    return tools;
  }

  async call(name: string, args: JsonObject, signal: AbortSignal | undefined): Promise<Json> {
    let result: JsonObject;
    try {
      await this.connected;
      result = asObject(
        toJson(await this.client.callTool({ name, arguments: args }, undefined, { timeout: this.timeout, signal })),
      );
    } catch (error) {
      const isRefusal =
        error instanceof McpError && [ErrorCode.InvalidParams, ErrorCode.InternalError].includes(error.code);
      throw isRefusal ? new ToolError(error.message.replace(/^(MCP error -?\d+: )+/, "")) : this.failure(error);
    }
    const text = asObjects(result.content).map(partText).join("\n");
    if (result.isError) throw new ToolError(text);
    return text || (result.structuredContent ?? "");
  }

  async close(): Promise<void> {
    await this.transport.close();
  }
}
