import { UserError } from "../../core/errors.js";
import { toJsonObject } from "../../core/json.js";
import type { ToolDefinition } from "../../core/model.js";
import { isSecretName } from "../../core/secrets.js";
import { suggest } from "../../core/text.js";
import { jsonObject, list, struct, text } from "../../formats/shape.js";
import { lines } from "../../formats/stored-reply.js";
import { markOf, toolMarks } from "../../recording/index.js";
import { Credentials } from "../credentials.js";
import { recorded, sourcesOf, unlessOnlyLooking } from "../recorded.js";
import type { SourceContext, Tool, ToolSource } from "../source.js";
import type { McpServer } from "./server.js";
import type { McpSettings } from "./settings.js";

const listShape = struct({ tools: list(struct({ name: text, description: lines, parameters: jsonObject }, {})) }, {});

export async function mcpSource(
  { mcp, allow, sources: globs, replay = true, timeout }: McpSettings,
  context: SourceContext,
): Promise<ToolSource> {
  const { name, place } = context;
  const sources = sourcesOf(globs, context);
  const credentials = new Credentials(context);
  const settings = {
    command: mcp.command,
    args: mcp.args?.map((argument) => credentials.expand(argument)),
    env: credentials.expandAll(mcp.env ?? {}),
    url: mcp.url && credentials.expand(mcp.url),
    headers: credentials.expandAll(mcp.headers ?? {}),
  };
  // As written, so with no variable's value. Its interpreter, host and secrets may change without a miss.
  const telling = Object.entries(mcp.env ?? {}).filter(([variable]) => !isSecretName(variable));
  const path = mcp.url?.replace(/^.*?\/\/[^/]*|\?.*/g, "");
  const marks = toolMarks(markOf([mcp.args?.length ? mcp.args : mcp.command, telling.sort(), path]), markOf(mcp));
  let server: Promise<McpServer> | undefined;
  const start = (signal: AbortSignal | undefined): Promise<McpServer> => {
    server ??= import("./server.js").then(({ McpServer }) => new McpServer(settings, timeout, context, signal));
    return server;
  };

  async function listTools(signal: AbortSignal | undefined): Promise<ToolDefinition[]> {
    const offered = await (await start(signal)).listTools(signal);
    const names = offered.map((tool) => tool.name);
    const unknown = allow?.find((allowed) => !names.includes(allowed));
    if (unknown)
      throw place
        .at("allow")
        .error(`The MCP server "${name}" has no tool "${unknown}".`, suggest(unknown, names, "tools"));
    return offered.filter((tool) => allow?.includes(tool.name) ?? true);
  }

  function lazyValidator({ parameters }: ToolDefinition): Tool["validate"] {
    return async (value) => {
      try {
        return (await import("../../formats/json-schema/validator.js")).compileSchema(parameters)(value);
      } catch (error) {
        // The schema is not the user's to mend, and the server checks arguments too.
        if (error instanceof UserError) return [];
        throw error;
      }
    };
  }

  return {
    async open(use) {
      const { tools: definitions } = await use.recorder.toolWork(
        "toolList",
        { server: name, allow },
        {
          client: use.client,
          missingVariable: credentials.missing,
          make: async () => toJsonObject({ tools: await listTools(use.recorder.signal) }),
          sources,
          marks,
          read: listShape.parse,
        },
      );
      const tools = definitions.map(
        (definition): Tool => ({
          ...definition,
          validate: lazyValidator(definition),
          run: async (args) => (await start(use.recorder.signal)).call(definition.name, args, use.recorder.signal),
        }),
      );
      return {
        tools: replay
          ? tools.map((tool) => recorded(tool, use, { missingVariable: credentials.missing, sources, marks }))
          : tools.map((tool) => unlessOnlyLooking(tool, use)),
      };
    },
    async close() {
      const started = server;
      server = undefined;
      await (await started)?.close();
    },
  };
}
