import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { SSEClientTransport } from "@modelcontextprotocol/sdk/client/sse.js";
import { StreamableHTTPClientTransport, StreamableHTTPError } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import { ErrorCode, McpError } from "@modelcontextprotocol/sdk/types.js";
import { messageOf, type UserError } from "../../core/errors.js";
import { asObject, type Json, type JsonObject, mapLongIntegers, toJson, toJsonObject } from "../../core/json.js";
import { LIMITS } from "../../core/limits.js";
import { marked, unmarked } from "../../core/long-integers.js";
import type { ToolDefinition } from "../../core/model.js";
import { Log } from "../../core/text.js";
import { type SourceContext, ToolError } from "../source.js";
import { readResult } from "./result.js";
import type { McpSettings } from "./settings.js";
import { stdioTransport } from "./stdio.js";

/** How a server of the older transport, HTTP with SSE, refuses the first POST. */
const OLDER_SERVER_STATUSES = [400, 404, 405];
/** These say that the exchange itself went wrong, which is nothing for the model to hear. */
const PROTOCOL_FAULTS = [ErrorCode.ParseError, ErrorCode.InvalidRequest, ErrorCode.MethodNotFound];

const wordsOf = (error: unknown): string => messageOf(error).replace(/^(MCP error -?\d+: )+/, "");

/** The SDK writes its own JSON, which takes a long integer only as a marked string. */
const fetchUnmarking = (url: string | URL, init?: RequestInit): Promise<Response> =>
  fetch(url, typeof init?.body === "string" ? { ...init, body: unmarked(init.body) } : init);

/** A running MCP server, over stdio or HTTP. */
export class McpServer {
  private readonly isOverHttp: boolean;
  private transport: Transport | undefined;
  private readonly connected: Promise<Client>;
  /** The SDK reports a closed connection and a time-out with codes that servers use for their own errors too. */
  private readonly errorsSent = new Set<string>();
  private readonly log = new Log();

  constructor(
    settings: McpSettings["mcp"],
    private readonly timeout: number = LIMITS.toolMs,
    private readonly context: SourceContext,
    signal: AbortSignal | undefined,
  ) {
    this.isOverHttp = Boolean(settings.url);
    this.connected = settings.url
      ? this.connectOverHttp(new URL(settings.url), settings.headers, signal)
      : this.connect(stdioTransport(settings, context.place.resolve("."), this.log.add), signal);
    this.connected.catch(() => this.close());
  }

  private connect(transport: Transport, signal: AbortSignal | undefined): Promise<Client> {
    this.transport = transport;
    transport.onmessage = (message) => {
      if ("error" in message) this.errorsSent.add(new McpError(message.error.code, message.error.message).message);
    };
    const client = new Client({ name: "llmtest", version: "1" });
    // The SDK's own time-out leaves out the wait for an SSE server's first event.
    const deadline = AbortSignal.timeout(this.timeout);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(new McpError(ErrorCode.RequestTimeout, "No connection was made"));
      deadline.addEventListener("abort", giveUp);
      signal?.addEventListener("abort", giveUp);
      client.connect(transport, { timeout: this.timeout, signal }).then(() => resolve(client), reject);
    });
  }

  private async connectOverHttp(
    url: URL,
    headers: Record<string, string> | undefined,
    signal: AbortSignal | undefined,
  ): Promise<Client> {
    const options = { requestInit: { headers }, fetch: fetchUnmarking };
    try {
      return await this.connect(new StreamableHTTPClientTransport(url, options), signal);
    } catch (refusal) {
      if (!(refusal instanceof StreamableHTTPError && OLDER_SERVER_STATUSES.includes(refusal.code ?? 0))) throw refusal;
      return this.connect(new SSEClientTransport(url, options), signal).catch((error: unknown) => {
        if (error instanceof McpError) throw error;
        throw new Error(`${refusal.message.trim()} (HTTP ${refusal.code}). Nor does it speak SSE: ${messageOf(error)}`);
      });
    }
  }

  private isToolsOwn(error: unknown): boolean {
    if (!(error instanceof McpError) || PROTOCOL_FAULTS.includes(error.code)) return false;
    // The SDK itself refuses a result that breaks the tool's output schema, as invalid parameters.
    return this.errorsSent.has(error.message) || error.code === ErrorCode.InvalidParams;
  }

  private failure(error: unknown): UserError {
    const { name, place, masker } = this.context;
    const code = error instanceof McpError && !this.errorsSent.has(error.message) ? error.code : undefined;
    const what =
      code === ErrorCode.RequestTimeout
        ? `did not answer within ${this.timeout / 1000} s.`
        : code === ErrorCode.ConnectionClosed
          ? "stopped before it answered."
          : `failed: ${wordsOf(error)}.`;
    const log = this.log.tail && `\nIt printed: ${this.log.tail}`;
    return place.error(
      masker.text(`The MCP server "${name}" ${what}${log}`),
      "Check its command or URL, or raise the tool's timeout.",
    );
  }

  async listTools(signal: AbortSignal | undefined): Promise<ToolDefinition[]> {
    const tools: ToolDefinition[] = [];
    try {
      const client = await this.connected;
      let cursor: string | undefined;
      do {
        const page = await client.listTools({ cursor }, { timeout: this.timeout, signal });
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
    const client = await this.connected.catch((error: unknown) => {
      throw this.failure(error);
    });
    const result = await client
      .callTool({ name, arguments: this.isOverHttp ? asObject(mapLongIntegers(args, marked)) : args }, undefined, {
        timeout: this.timeout,
        signal,
      })
      .catch((error: unknown) => {
        throw this.isToolsOwn(error) ? new ToolError(wordsOf(error)) : this.failure(error);
      });
    return readResult(asObject(toJson(result)));
  }

  async close(): Promise<void> {
    await this.transport?.close();
  }
}
