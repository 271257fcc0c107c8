import {
  Client,
  ProtocolError,
  ProtocolErrorCode,
  SdkError,
  SdkErrorCode,
  SdkHttpError,
  SSEClientTransport,
  StreamableHTTPClientTransport,
  type Transport,
} from "@modelcontextprotocol/client";
import { messageOf, UserError } from "../../core/errors.js";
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
const PROTOCOL_FAULTS = [
  ProtocolErrorCode.ParseError,
  ProtocolErrorCode.InvalidRequest,
  ProtocolErrorCode.MethodNotFound,
];

/** From the revision 2026-07-28 on, a server need not know `initialize`. */
const wantsLaterRevision = (error: unknown): boolean =>
  (error instanceof ProtocolError &&
    [ProtocolErrorCode.UnsupportedProtocolVersion, ProtocolErrorCode.MethodNotFound].includes(error.code)) ||
  (error instanceof SdkHttpError && /-32022|unsupported protocol version/i.test(error.message));

const wordsOf = (error: unknown): string => messageOf(error).replace(/^(MCP error -?\d+: )+/, "");

/** The SDK writes its own JSON, which takes a long integer only as a marked string. */
const fetchUnmarking = (url: string | URL, init?: RequestInit): Promise<Response> =>
  fetch(url, typeof init?.body === "string" ? { ...init, body: unmarked(init.body) } : init);

type Negotiation = "legacy" | "auto";

/** A running MCP server, over stdio or HTTP. */
export class McpServer {
  private transport: Transport | undefined;
  private connected: Promise<Client>;
  /** They stay open, since other requests on them have yet to meet their 404. */
  private readonly ended: Client[] = [];
  private readonly log = new Log();

  constructor(
    private readonly settings: McpSettings["mcp"],
    private readonly timeout: number = LIMITS.toolMs,
    private readonly context: SourceContext,
    signal: AbortSignal | undefined,
  ) {
    this.connected = this.open(signal);
  }

  /** `initialize` is tried first, because some older servers stop at any other opening. */
  private open(signal: AbortSignal | undefined): Promise<Client> {
    const { url, headers } = this.settings;
    const attempt = (mode: Negotiation): Promise<Client> =>
      url
        ? this.connectOverHttp(new URL(url), headers, mode, signal)
        : this.connect(stdioTransport(this.settings, this.context.place.resolve("."), this.log.add), mode, signal);
    const opening = attempt("legacy").catch(async (error: unknown) => {
      if (!wantsLaterRevision(error)) throw error;
      await this.close();
      return attempt("auto");
    });
    opening.catch(() => this.close());
    return opening;
  }

  private connect(transport: Transport, mode: Negotiation, signal: AbortSignal | undefined): Promise<Client> {
    this.transport = transport;
    const client = new Client({ name: "llmtest", version: "1" }, { versionNegotiation: { mode } });
    // The SDK's own time-out leaves out the wait for an SSE server's first event.
    const deadline = AbortSignal.timeout(this.timeout);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(new SdkError(SdkErrorCode.RequestTimeout, "No connection was made"));
      deadline.addEventListener("abort", giveUp);
      signal?.addEventListener("abort", giveUp);
      client.connect(transport, { timeout: this.timeout, signal }).then(() => resolve(client), reject);
    });
  }

  private async connectOverHttp(
    url: URL,
    headers: Record<string, string> | undefined,
    mode: Negotiation,
    signal: AbortSignal | undefined,
  ): Promise<Client> {
    const options = { requestInit: { headers }, fetch: fetchUnmarking };
    try {
      return await this.connect(new StreamableHTTPClientTransport(url, options), mode, signal);
    } catch (refusal) {
      if (
        !(refusal instanceof SdkHttpError && OLDER_SERVER_STATUSES.includes(refusal.status)) ||
        wantsLaterRevision(refusal)
      )
        throw refusal;
      return this.connect(new SSEClientTransport(url, options), "legacy", signal).catch((error: unknown) => {
        if (error instanceof ProtocolError || error instanceof SdkError) throw error;
        throw new Error(
          `${refusal.message.trim()} (HTTP ${refusal.status}). Nor does it speak SSE: ${messageOf(error)}`,
        );
      });
    }
  }

  /** A server may end a session at any time. It then answers 404 and has done nothing, so the request can be repeated. */
  private async inSession<T>(signal: AbortSignal | undefined, ask: (client: Client) => Promise<T>): Promise<T> {
    const { connected } = this;
    const client = await connected.catch((error: unknown) => {
      throw this.failure(error);
    });
    try {
      return await ask(client);
    } catch (error) {
      if (!(error instanceof SdkHttpError && error.status === 404 && client.transport?.sessionId)) throw error;
      if (this.connected === connected) {
        this.ended.push(client);
        this.connected = this.open(signal);
      }
      const renewed = await this.connected.catch((refusal: unknown) => {
        throw this.failure(refusal);
      });
      return ask(renewed);
    }
  }

  private failure(error: unknown): UserError {
    if (error instanceof UserError) return error;
    const { name, place, masker } = this.context;
    const code = error instanceof SdkError ? error.code : undefined;
    const what =
      code === SdkErrorCode.RequestTimeout
        ? `did not answer within ${this.timeout / 1000} s.`
        : code === SdkErrorCode.ConnectionClosed
          ? "stopped before it answered."
          : `failed: ${wordsOf(error)}.`;
    const log = this.log.tail && `\nIt printed: ${this.log.tail}`;
    return place.error(
      masker.text(`The MCP server "${name}" ${what}${log}`),
      "Check its command or URL, or raise the tool's timeout.",
    );
  }

  async listTools(signal: AbortSignal | undefined): Promise<ToolDefinition[]> {
    const { tools } = await this.inSession(signal, (client) =>
      client.listTools(undefined, { timeout: this.timeout, signal }),
    ).catch((error: unknown) => {
      throw this.failure(error);
    });
    return tools.map(({ name, description = "", inputSchema }) => ({
      name,
      description,
      parameters: toJsonObject(inputSchema),
    }));
  }

  async call(name: string, args: JsonObject, signal: AbortSignal | undefined): Promise<Json> {
    const asked = { name, arguments: this.settings.url ? asObject(mapLongIntegers(args, marked)) : args };
    const result = await this.inSession(signal, (client) =>
      client.callTool(asked, { timeout: this.timeout, signal }),
    ).catch((error: unknown) => {
      const isToolsOwn = error instanceof ProtocolError && !PROTOCOL_FAULTS.includes(error.code);
      throw isToolsOwn ? new ToolError(wordsOf(error)) : this.failure(error);
    });
    return readResult(asObject(toJson(result)));
  }

  async close(): Promise<void> {
    await Promise.all([this.transport, ...this.ended.splice(0)].map((each) => each?.close()));
  }
}
