import { isSecretName } from "../../core/secrets.js";
import type { HttpApi } from "../../providers/vendors.js";

/** A call that llmtest can record, as its URL shows it. */
export interface Route {
  /** A lookup asks about models or counts tokens. It is free, and its answer has no text. */
  kind: "reply" | "embedding" | "lookup";
  method: "GET" | "POST";
  api: HttpApi;
  /** PART OF THE SNAPSHOT FORMAT. The path without the host and the version, which belong to the endpoint. */
  path: string;
  /** Gemini and Azure's older form name the model here rather than in the body. */
  model?: string;
}

const ENDINGS: [string, HttpApi, Route["kind"]][] = [
  ["/chat/completions", "openai-chat", "reply"],
  ["/embeddings", "openai-chat", "embedding"],
  ["/responses", "openai-responses", "reply"],
  ["/responses/input_tokens", "openai-responses", "lookup"],
  ["/messages", "anthropic", "reply"],
  ["/messages/count_tokens", "anthropic", "lookup"],
];

const GEMINI_ACTIONS = new Map<string, Route["kind"]>([
  ["generateContent", "reply"],
  ["streamGenerateContent", "reply"],
  ["embedContent", "embedding"],
  ["batchEmbedContents", "embedding"],
  ["countTokens", "lookup"],
]);

/** Whether a header or a query parameter holds a credential. Gemini's `pageToken` only sounds like one. */
export const isCredential = (name: string): boolean => isSecretName(name) && !/^page_?token$/i.test(name);

function postRoute({ pathname, searchParams }: URL): Route | undefined {
  const [path, model, action = ""] = /\/models\/([^/:]+):(\w+)$/.exec(pathname) ?? [];
  const kind = GEMINI_ACTIONS.get(action);
  if (path && kind) {
    const query = searchParams.get("alt") === "sse" ? "?alt=sse" : "";
    return { kind, method: "POST", api: "gemini", path: path + query, model };
  }
  const known = ENDINGS.find(([ending]) => pathname.endsWith(ending));
  const deployment = /\/deployments\/([^/]+)\//.exec(pathname)?.[1];
  return known && { kind: known[2], method: "POST", api: known[1], path: known[0], model: deployment };
}

/** Every protocol lists its models at the same path, so only the SDK's habits tell them apart. */
function listerOf({ pathname }: URL, headerNames: string[]): HttpApi {
  if (headerNames.includes("anthropic-version")) return "anthropic";
  return headerNames.includes("x-goog-api-key") || /\/v1(beta|alpha)\/models/.test(pathname) ? "gemini" : "openai-chat";
}

function modelsRoute(url: URL, headerNames: string[]): Route | undefined {
  // A model's id may have a slash in it, as in openai/gpt-oss-20b.
  const path = /\/models(\/[^/]+){0,2}$/.exec(url.pathname)?.[0];
  if (path === undefined) return undefined;
  const query = new URLSearchParams(
    [...url.searchParams].filter(([name]) => !isCredential(name) && name !== "api-version"),
  );
  query.sort();
  return {
    kind: "lookup",
    method: "GET",
    api: listerOf(url, headerNames),
    path: query.size ? `${path}?${query}` : path,
  };
}

export function routeOf(method: string | undefined, url: URL, headerNames: string[]): Route | undefined {
  if (method === "GET") return modelsRoute(url, headerNames);
  return method === "POST" ? postRoute(url) : undefined;
}
