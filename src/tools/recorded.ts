import { type Json, type JsonObject, toJson, toJsonObject } from "../core/json.js";
import { lines, toLines } from "../core/reply.js";
import { json, struct } from "../core/shape.js";
import { type Tool, ToolError, type ToolUse } from "./source.js";

const outcomeShape = struct({}, { text: lines, json, error: lines });

/** A tool whose results, and whose own errors, are snapshotted. */
export function recorded(tool: Tool, { recorder, client }: ToolUse, missingVariable?: string): Tool {
  const { masker } = recorder.gateway.settings;
  async function make(args: JsonObject): Promise<JsonObject> {
    try {
      const result = masker.json(toJson(await tool.run(args)));
      return typeof result === "string" ? { text: toLines(result) } : { json: result };
    } catch (error) {
      if (!(error instanceof ToolError)) throw error;
      return toJsonObject({ error: toLines(masker.text(error.message)) });
    }
  }
  return {
    ...tool,
    async run(args): Promise<Json> {
      const work = { client, missingVariable, make: () => make(args), read: outcomeShape.parse };
      const outcome = await recorder.toolWork("tool", { name: tool.name, arguments: args }, work);
      if (outcome.error !== undefined) throw new ToolError(outcome.error);
      return outcome.text ?? outcome.json ?? null;
    },
  };
}
