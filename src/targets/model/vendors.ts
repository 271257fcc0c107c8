/** The built-in clients: where each is, which variables it reads, and a current model to start with. */

import type { Environment } from "../../core/variables.js";
import type { HttpApi } from "./adapters.js";
import { ADAPTERS, isHttpApi } from "./adapters.js";

/** A platform that serves several protocols at an address of the customer's own. */
export interface Cloud {
  hosts: RegExp;
  regionVariables: string[];
  projectVariables: string[];
  /** `${…}` stands where a variable is missing. */
  origin(region: string | undefined): string;
  /** Added to an endpoint that is a bare origin. */
  basePath?(region: string | undefined, project: string): string;
  /** Each protocol's place below that. */
  paths: Partial<Record<HttpApi, string>>;
  /** Where its key goes, in place of the protocol's own header. */
  keyHeaders?: Partial<Record<HttpApi, string>>;
  /** Whether a short-lived token goes as `Authorization: Bearer`, whatever the protocol. */
  takesBearerTokens?: boolean;
  /** Gives a token when no key is set. */
  keyCommand?: string[];
}

export interface Vendor {
  api: HttpApi;
  /** Empty for a cloud. */
  endpoint: string;
  keyVariables: string[];
  urlVariables: string[];
  /** What LiteLLM, LangChain and the like read instead. */
  frameworkUrlVariables?: string[];
  /** The proxy sets these too, but llmtest never follows one: that server takes another key. */
  foreignUrlVariables?: string[];
  /** Holds a token that goes as `Authorization: Bearer`, where no key is set. */
  tokenVariable?: string;
  /** By header, the variable from which the vendor's SDK fills it. */
  headerVariables?: Record<string, string>;
  /** The start of its models' names, where that settles whose they are. */
  modelPrefix?: string;
  /** A small, current model. `init`, `doctor`, the help and the manual take their names from here. */
  starter?: string;
  cloud?: Cloud;
}

const usual = (name: string, api: HttpApi, endpoint: string, starter: string): Vendor => ({
  api,
  endpoint,
  keyVariables: [`${name}_API_KEY`],
  urlVariables: [`${name}_BASE_URL`],
  frameworkUrlVariables: [`${name}_API_BASE`],
  starter,
});

const BESIDE_ANTHROPIC = { "openai-chat": "/openai/v1", "openai-responses": "/openai/v1", anthropic: "/anthropic" };

function vertexOrigin(region = "global"): string {
  if (region === "global") return "https://aiplatform.googleapis.com";
  const isMultiRegion = region === "us" || region === "eu";
  return isMultiRegion
    ? `https://aiplatform.${region}.rep.googleapis.com`
    : `https://${region}-aiplatform.googleapis.com`;
}

/** In the order in which `init` looks for their keys. */
export const VENDORS: ReadonlyMap<string, Vendor> = new Map(
  Object.entries<Vendor>({
    anthropic: {
      ...usual("ANTHROPIC", "anthropic", "https://api.anthropic.com", "claude-haiku-5-5"),
      frameworkUrlVariables: ["ANTHROPIC_API_BASE", "ANTHROPIC_API_URL"],
      tokenVariable: "ANTHROPIC_AUTH_TOKEN",
      modelPrefix: "claude-",
    },
    openai: {
      ...usual("OPENAI", "openai-responses", "https://api.openai.com/v1", "gpt-6-luna"),
      headerVariables: { "openai-organization": "OPENAI_ORG_ID", "openai-project": "OPENAI_PROJECT_ID" },
      modelPrefix: "gpt-",
    },
    google: {
      api: "gemini",
      endpoint: "https://generativelanguage.googleapis.com",
      keyVariables: ["GEMINI_API_KEY", "GOOGLE_API_KEY", "GOOGLE_GENERATIVE_AI_API_KEY"],
      urlVariables: ["GOOGLE_GEMINI_BASE_URL", "GEMINI_BASE_URL"],
      frameworkUrlVariables: ["GEMINI_API_BASE"],
      modelPrefix: "gemini-",
      starter: "gemini-3.5-flash-lite",
    },
    xai: { ...usual("XAI", "openai-responses", "https://api.x.ai/v1", "grok-4.3"), modelPrefix: "grok-" },
    openrouter: usual("OPENROUTER", "openai-chat", "https://openrouter.ai/api/v1", "openai/gpt-6-luna"),
    groq: usual("GROQ", "openai-chat", "https://api.groq.com/openai/v1", "openai/gpt-oss-20b"),
    mistral: {
      ...usual("MISTRAL", "openai-chat", "https://api.mistral.ai/v1", "mistral-small-latest"),
      // For chat, LiteLLM reads no other.
      foreignUrlVariables: ["MISTRAL_AZURE_API_BASE"],
    },
    deepseek: usual("DEEPSEEK", "openai-chat", "https://api.deepseek.com", "deepseek-flash"),
    ollama: {
      api: "openai-chat",
      endpoint: "http://localhost:11434/v1",
      keyVariables: [],
      urlVariables: ["OLLAMA_BASE_URL", "OLLAMA_HOST"],
    },
    azure: {
      api: "openai-chat",
      endpoint: "",
      keyVariables: ["AZURE_OPENAI_API_KEY", "AZURE_API_KEY"],
      frameworkUrlVariables: ["AZURE_API_BASE"],
      urlVariables: ["AZURE_OPENAI_ENDPOINT"],
      cloud: {
        hosts: /\.azure\.com$/,
        regionVariables: [],
        projectVariables: [],
        origin: () => "${AZURE_OPENAI_ENDPOINT}",
        paths: BESIDE_ANTHROPIC,
        keyHeaders: { "openai-chat": "api-key", "openai-responses": "api-key" },
        takesBearerTokens: true,
      },
    },
    bedrock: {
      api: "openai-chat",
      endpoint: "",
      keyVariables: ["AWS_BEARER_TOKEN_BEDROCK"],
      urlVariables: ["BEDROCK_BASE_URL"],
      cloud: {
        hosts: /^bedrock-(runtime\..+\.amazonaws\.com|mantle\..+\.api\.aws)$/,
        regionVariables: ["AWS_REGION", "AWS_DEFAULT_REGION"],
        projectVariables: [],
        origin: (region = "us-east-1") => `https://bedrock-runtime.${region}.amazonaws.com`,
        paths: BESIDE_ANTHROPIC,
      },
    },
    vertex: {
      api: "gemini",
      endpoint: "",
      keyVariables: ["VERTEX_ACCESS_TOKEN"],
      urlVariables: ["VERTEX_BASE_URL"],
      frameworkUrlVariables: ["GOOGLE_VERTEX_BASE_URL"],
      cloud: {
        hosts: /(^|-)aiplatform\.(\w+\.rep\.)?googleapis\.com$/,
        regionVariables: ["GOOGLE_CLOUD_LOCATION"],
        projectVariables: ["GOOGLE_CLOUD_PROJECT"],
        origin: vertexOrigin,
        basePath: (region = "global", project) => `/v1/projects/${project}/locations/${region}`,
        paths: { gemini: "/publishers/google", anthropic: "/publishers/anthropic" },
        takesBearerTokens: true,
        keyCommand: ["gcloud", "auth", "print-access-token"],
      },
    },
  }),
);

/** Whose protocol it is. */
export const homeVendorOf = (api: string): string => (isHttpApi(api) ? ADAPTERS[api].homeVendor : "");

/** As `client:model`. */
export const starterOf = (vendor: string): string => `${vendor}:${VENDORS.get(vendor)?.starter}`;

export const firstSet = (variables: string[], env: Environment): string | undefined =>
  variables.map((variable) => env[variable]?.trim()).find(Boolean);

/** The vendor's own come first. */
export const followedUrlVariables = (vendor: Vendor): string[] => [
  ...vendor.urlVariables,
  ...(vendor.frameworkUrlVariables ?? []),
];

export const proxiedUrlVariables = (vendor: Vendor): string[] => [
  ...followedUrlVariables(vendor),
  ...(vendor.foreignUrlVariables ?? []),
];

/** OLLAMA_HOST also tells the server where to listen, so it may be a bare host or port, or stand for every address. */
function withScheme(given: string, port: string): string {
  const named = given
    .replace(/^(\w+:\/\/)?(0\.0\.0\.0|(?=:\d))(?=[:/]|$)/, (_host, scheme = "") => `${scheme}127.0.0.1`)
    .replace(/^(\w+:\/\/)?(\[::\]|::$)/, "$1[::1]");
  return named.includes("://") ? named : `http://${named}${port && !/:\d+(\/|$)/.test(named) ? `:${port}` : ""}`;
}

export function vendorEndpoint(vendor: Vendor, env: Environment): string {
  const given = firstSet(followedUrlVariables(vendor), env);
  if (!given) return vendor.endpoint;
  const usual = new URL(vendor.endpoint);
  // LiteLLM takes a whole route too, and the SDKs of Groq and Mistral a base with no path.
  const url = withScheme(given, usual.port).replace(/\/(messages|chat\/completions)\/?$/, "");
  // To LiteLLM a bare gateway is the whole base.
  const isWhole = given !== firstSet(vendor.urlVariables, env) && !url.startsWith(usual.origin);
  const needsPath = vendor.api === "openai-chat" && !isWhole && URL.canParse(url) && new URL(url).pathname === "/";
  return needsPath ? url.replace(/\/$/, "") + usual.pathname : url;
}

/** Whose host this is. A local server could be anyone's. */
export function vendorAt(host: string): string | undefined {
  const isAt = ({ cloud, endpoint }: Vendor): boolean =>
    cloud ? cloud.hosts.test(host) : endpoint.startsWith(`https://${host}/`) || endpoint === `https://${host}`;
  return [...VENDORS].find(([, vendor]) => isAt(vendor))?.[0];
}
