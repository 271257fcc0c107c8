import type { HostedTool } from "../core/hosted.js";
import { HOSTED_KINDS } from "../core/hosted.js";
import { dictionary, flag, names, oneOf, positive, refine, ShapeError, struct, text } from "../formats/shape.js";
import { Credentials } from "./credentials.js";
import type { SourceContext, ToolSource } from "./source.js";

const fields = struct(
  { hosted: oneOf("webSearch", "xSearch", "codeExecution", "fileSearch", "mcp") },
  {
    country: text,
    region: text,
    city: text,
    timezone: text,
    contextSize: oneOf("low", "medium", "high"),
    allowedDomains: names,
    excludedDomains: names,
    imageUnderstanding: flag,
    videoUnderstanding: flag,
    allowedHandles: names,
    excludedHandles: names,
    from: text,
    to: text,
    stores: names,
    maxResults: positive,
    url: text,
    token: text,
    allow: names,
    headers: dictionary(text),
  },
);

export const hostedShape = refine(fields, (tool) => {
  const stray = Object.keys(tool).find((key) => key !== "hosted" && !HOSTED_KINDS[tool.hosted].settings.includes(key));
  if (stray) throw new ShapeError(`${tool.hosted} has no setting "${stray}".`, "Remove it.", [stray]);
  if (tool.hosted === "mcp" && !tool.url) throw new ShapeError('"url" is missing.', "Add the MCP server's URL.");
  if (tool.hosted === "fileSearch" && !tool.stores?.length) {
    throw new ShapeError('"stores" is missing.', "List the ids of the vendor's stores or collections.");
  }
  if ((tool.allowedDomains && tool.excludedDomains) || (tool.allowedHandles && tool.excludedHandles)) {
    throw new ShapeError("Vendors take an allowed list or an excluded one, not both.", "Keep one of them.");
  }
  return tool;
});

export function hostedSource(settings: Omit<HostedTool, "name">, context: SourceContext): ToolSource {
  const credentials = new Credentials(context);
  const hosted: HostedTool = {
    ...settings,
    name: context.name,
    token: settings.token && credentials.expand(settings.token, "token"),
    headers: settings.headers && credentials.expandAll(settings.headers),
  };
  return { hosted, open: () => ({ hosted, missingVariable: credentials.missing }) };
}
