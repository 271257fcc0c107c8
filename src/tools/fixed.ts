import { loadToolSchema, schemaSource } from "../formats/json-schema/load.js";
import type { Parsed } from "../formats/shape.js";
import { json, refine, ShapeError, struct, text } from "../formats/shape.js";

import { type SourceContext, type Tool, ToolError, type ToolSource } from "./source.js";
import { NO_PARAMETERS } from "./wording.js";

export const fixedShape = refine(
  struct({}, { description: text, parameters: schemaSource, returns: json, throws: text }),
  (tool) => {
    if ((tool.returns === undefined) !== (tool.throws === undefined)) return tool;
    const next = "Give it one of returns, throws, module, mcp, hosted, collections, routes and docs.";
    throw new ShapeError("The tool must say what it does, in one way.", next);
  },
);
export type FixedSettings = Parsed<typeof fixedShape>;

export async function fixedSource(settings: FixedSettings, context: SourceContext): Promise<ToolSource> {
  const { description = "", parameters, returns = null, throws } = settings;
  const loaded = parameters && (await loadToolSchema(parameters, context.place.at("parameters"), context));
  const tool: Tool = {
    name: context.name,
    description,
    ...(loaded || { parameters: NO_PARAMETERS }),
    run() {
      if (throws !== undefined) throw new ToolError(throws);
      return returns;
    },
  };
  return { open: () => ({ tools: [tool] }) };
}
