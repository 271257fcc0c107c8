import type { Parsed } from "../../formats/shape.js";
import { dictionary, duration, flag, list, names, refine, ShapeError, struct, text } from "../../formats/shape.js";

const serverShape = refine(
  struct({}, { command: text, args: list(text), env: dictionary(text), url: text, headers: dictionary(text) }),
  (server) => {
    if ((server.command === undefined) !== (server.url === undefined)) return server;
    throw new ShapeError("An MCP server needs either a command or a url.", "Give one of the two.");
  },
);
export const mcpShape = struct(
  { mcp: serverShape },
  { allow: names, sources: list(text), replay: flag, timeout: duration },
);
export type McpSettings = Parsed<typeof mcpShape>;
