import type { HttpApi } from "../../providers/vendors.js";

/** A call that llmtest can record, as its URL shows it. */
export interface Route {
  api: HttpApi;
  /** PART OF THE SNAPSHOT FORMAT. The path without the host and the version, which belong to the endpoint. */
  path: string;
  /** Gemini names the model here rather than in the body. */
  model?: string;
  isEmbedding: boolean;
}

const ENDINGS: [string, HttpApi][] = [
  ["/chat/completions", "openai-chat"],
  ["/embeddings", "openai-chat"],
  ["/responses", "openai-responses"],
  ["/messages", "anthropic"],
];

export function routeOf({ pathname, searchParams }: URL): Route | undefined {
  const [path, model, method] =
    /\/models\/([^/:]+):(generateContent|streamGenerateContent|embedContent|batchEmbedContents)$/.exec(pathname) ?? [];
  if (path)
    return {
      api: "gemini",
      path: searchParams.get("alt") === "sse" ? `${path}?alt=sse` : path,
      model,
      isEmbedding: /embed/i.test(method ?? ""),
    };
  const [ending, api] = ENDINGS.find(([each]) => pathname.endsWith(each)) ?? [];
  // Azure's older form names the model in the path.
  const deployment = /\/deployments\/([^/]+)\//.exec(pathname)?.[1];
  return ending && api ? { api, path: ending, model: deployment, isEmbedding: ending === "/embeddings" } : undefined;
}
