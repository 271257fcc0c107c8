import { dictionary, flag, names, oneOf, type Parsed, positive, refine, ShapeError, struct, text } from "./shape.js";

const WEB = ["country", "region", "city", "timezone", "contextSize", "allowedDomains", "excludedDomains"];
const X = ["allowedHandles", "excludedHandles", "from", "to", "videoUnderstanding"];

/** Each kind's name in replies, and the settings that it takes. */
export const HOSTED_KINDS: Record<HostedTool["hosted"], { tool: string; settings: string[] }> = {
  webSearch: { tool: "web_search", settings: [...WEB, "imageUnderstanding"] },
  xSearch: { tool: "x_search", settings: [...X, "imageUnderstanding"] },
  codeExecution: { tool: "code_execution", settings: [] },
  fileSearch: { tool: "file_search", settings: ["stores", "maxResults"] },
  mcp: { tool: "mcp", settings: ["url", "token", "allow", "headers"] },
};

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

/** A tool that the vendor runs. */
export type HostedTool = Parsed<typeof fields> & { name: string };
