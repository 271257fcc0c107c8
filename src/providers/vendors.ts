import type { HostedTool } from "../core/hosted.js";
import type { Environment } from "../core/variables.js";

export type HttpApi = "anthropic" | "openai-chat" | "openai-responses" | "gemini";
export type Api = HttpApi | "command";

export interface Vendor {
  api: HttpApi;
  endpoint: string;
  keyVariables: string[];
  urlVariables: string[];
  /** The start of its models' names, where that settles whose they are. */
  modelPrefix?: string;
}

const chat = (name: string, endpoint: string): Vendor => ({
  api: "openai-chat",
  endpoint,
  keyVariables: [`${name}_API_KEY`],
  urlVariables: [`${name}_BASE_URL`],
});

export const DEFAULT_ENDPOINTS: Record<Api, string> = {
  anthropic: "https://api.anthropic.com",
  "openai-chat": "https://api.openai.com/v1",
  "openai-responses": "https://api.openai.com/v1",
  gemini: "https://generativelanguage.googleapis.com",
  command: "",
};

/** The built-in clients. */
export const VENDORS: ReadonlyMap<string, Vendor> = new Map(
  Object.entries<Vendor>({
    anthropic: { ...chat("ANTHROPIC", DEFAULT_ENDPOINTS.anthropic), api: "anthropic", modelPrefix: "claude-" },
    openai: { ...chat("OPENAI", DEFAULT_ENDPOINTS["openai-chat"]), api: "openai-responses", modelPrefix: "gpt-" },
    google: {
      api: "gemini",
      endpoint: DEFAULT_ENDPOINTS.gemini,
      keyVariables: ["GEMINI_API_KEY", "GOOGLE_API_KEY", "GOOGLE_GENERATIVE_AI_API_KEY"],
      urlVariables: ["GOOGLE_GEMINI_BASE_URL", "GEMINI_BASE_URL"],
      modelPrefix: "gemini-",
    },
    xai: { ...chat("XAI", "https://api.x.ai/v1"), api: "openai-responses", modelPrefix: "grok-" },
    openrouter: chat("OPENROUTER", "https://openrouter.ai/api/v1"),
    groq: chat("GROQ", "https://api.groq.com/openai/v1"),
    mistral: chat("MISTRAL", "https://api.mistral.ai/v1"),
    deepseek: chat("DEEPSEEK", "https://api.deepseek.com"),
    ollama: {
      api: "openai-chat",
      endpoint: "http://localhost:11434/v1",
      keyVariables: [],
      urlVariables: ["OLLAMA_BASE_URL", "OLLAMA_HOST"],
    },
  }),
);

export function vendorEndpoint(vendor: Vendor, env: Environment): string {
  const given = vendor.urlVariables.map((variable) => env[variable]?.trim()).find(Boolean);
  if (!given) return vendor.endpoint;
  const usual = new URL(vendor.endpoint);
  // OLLAMA_HOST may be a bare host, and the SDKs of Groq and Mistral take a base with no path.
  const url = given.includes("://")
    ? given
    : `http://${given}${usual.port && !given.includes(":") ? `:${usual.port}` : ""}`;
  const needsPath = vendor.api === "openai-chat" && URL.canParse(url) && new URL(url).pathname === "/";
  return needsPath ? url.replace(/\/$/, "") + usual.pathname : url;
}

export function vendorAt(host: string): string | undefined {
  if (host.endsWith(".azure.com")) return "azure";
  return [...VENDORS].find(([name, vendor]) => name !== "ollama" && new URL(vendor.endpoint).hostname === host)?.[0];
}

/** xAI spells hosted tools its own way, and may stand behind any endpoint. */
export const isXai = (vendor: string | undefined, model: string): boolean =>
  vendor === "xai" || (vendor === undefined && model.startsWith("grok-"));

export function hostedKindsOf(api: Api, vendor: string | undefined, model: string): HostedTool["hosted"][] {
  switch (api) {
    case "anthropic":
      return ["webSearch", "codeExecution", "mcp"];
    case "gemini":
      return ["webSearch", "codeExecution", "fileSearch"];
    case "openai-responses":
      return ["webSearch", "codeExecution", "fileSearch", "mcp", ...(isXai(vendor, model) ? ["xSearch" as const] : [])];
    case "openai-chat":
      return vendor === "openai" || /search-(preview|api)/.test(model) ? ["webSearch"] : [];
    case "command":
      return [];
  }
}
