import { loadSchema } from "../core/schema/load.js";
import type { FixedSettings } from "./settings.js";
import { type SourceContext, type Tool, ToolError, type ToolSource } from "./source.js";
import { NO_PARAMETERS } from "./wording.js";

export async function fixedSource(settings: FixedSettings, context: SourceContext): Promise<ToolSource> {
  const { description = "", parameters, returns = null, throws } = settings;
  const loaded = parameters && (await loadSchema(parameters, context.place.at("parameters"), context));
  const tool: Tool = {
    name: context.name,
    description,
    parameters: loaded ? loaded.schema : NO_PARAMETERS,
    validate: loaded ? loaded.validate : undefined,
    run() {
      if (throws !== undefined) throw new ToolError(throws);
      return returns;
    },
  };
  return { open: () => ({ tools: [tool] }) };
}
