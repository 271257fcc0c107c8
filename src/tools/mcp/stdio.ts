import {
  deserializeMessage,
  type JSONRPCMessage,
  ProtocolErrorCode,
  type Transport,
} from "@modelcontextprotocol/client";
import { getDefaultEnvironment } from "@modelcontextprotocol/client/stdio";
import { stringifyJson } from "../../core/json.js";
import { LIMITS, megabytes } from "../../core/limits.js";
import { startProgram } from "../../user-code/processes.js";
import type { McpSettings } from "./settings.js";

const EDGE_CHARS = 100;

/** Servers write a message's id before its result or after it, so the edges of a line show which call to fail. */
function refusalOf(head: string, tail: string): JSONRPCMessage | undefined {
  const [, id] =
    /^\s*\{(?:\s*"jsonrpc":\s*"2\.0",)?\s*"id":\s*(\d+)/.exec(head) ??
    /"id":\s*(\d+)(?:,\s*"jsonrpc":\s*"2\.0")?\s*\}\s*$/.exec(tail) ??
    [];
  const error = {
    code: ProtocolErrorCode.ParseError,
    message: `its answer is larger than ${megabytes(LIMITS.replyBytes)}`,
  };
  return id === undefined ? undefined : { jsonrpc: "2.0", id: Number(id), error };
}

/** The SDK's own reader throws on a long line and loses its place, which would end every case that shares the server. */
class MessageReader {
  private line = "";
  /** The start of a line that is too long to keep. `line` then holds only its end. */
  private head: string | undefined;

  constructor(private readonly onMessage: (message: JSONRPCMessage) => void) {}

  feed(text: string): void {
    for (const [index, piece] of text.split("\n").entries()) {
      if (index > 0) this.endLine();
      this.line += piece;
      if (this.line.length > LIMITS.replyBytes) this.head = this.line.slice(0, EDGE_CHARS);
      if (this.head !== undefined) this.line = this.line.slice(-EDGE_CHARS);
    }
  }

  private endLine(): void {
    const { line, head } = this;
    this.line = "";
    this.head = undefined;
    try {
      const message = head === undefined ? deserializeMessage(line) : refusalOf(head, line);
      if (message) this.onMessage(message);
    } catch {
      // Servers print banners on the same stream.
    }
  }
}

/** The SDK's own transport stops only the process that it started, which leaves the child of `npx` running. */
export function stdioTransport(
  { command = "", args = [], env }: McpSettings["mcp"],
  cwd: string,
  onLog: (text: string) => void,
): Transport {
  const { child, stop } = startProgram(command, args, { cwd, env: { ...getDefaultEnvironment(), ...env } });
  const started = new Promise<void>((resolve, reject) => child.on("spawn", resolve).on("error", reject));
  const transport: Transport = {
    start: () => started,
    send: async (message) => void child.stdin.write(`${stringifyJson(message)}\n`),
    close: async () => stop(),
  };
  const reader = new MessageReader((message) => transport.onmessage?.(message));
  child.stdin.on("error", () => {});
  child.stderr?.setEncoding("utf8").on("data", onLog);
  child.on("exit", stop).on("close", () => transport.onclose?.());
  child.stdout.setEncoding("utf8").on("data", (text: string) => reader.feed(text));
  return transport;
}
