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

/** A tool that the vendor runs. */
export type HostedTool = {
  name: string;
  hosted: "webSearch" | "xSearch" | "codeExecution" | "fileSearch" | "mcp";
  contextSize?: "low" | "medium" | "high";
  maxResults?: number;
  headers?: Record<string, string>;
} & Partial<
  Record<"country" | "region" | "city" | "timezone" | "from" | "to" | "url" | "token", string> &
    Record<"allowedDomains" | "excludedDomains" | "allowedHandles" | "excludedHandles" | "stores" | "allow", string[]> &
    Record<"imageUnderstanding" | "videoUnderstanding", boolean>
>;
