import { isSecretName } from "../core/secrets.js";
import type { AdapterRoute } from "../targets/model/adapter.js";
import type { HttpApi } from "../targets/model/adapters.js";
import { ADAPTERS, HTTP_APIS } from "../targets/model/adapters.js";

/** A call that llmtest can record, as its URL shows it. */
export interface Route extends AdapterRoute {
  method: "GET" | "POST";
  api: HttpApi;
}

/** Whether a header or a query parameter holds a credential. Gemini's `pageToken` only sounds like one. */
export const isCredential = (name: string): boolean => isSecretName(name) && !/^page_?token$/i.test(name);

function postRoute(url: URL): Route | undefined {
  return HTTP_APIS.flatMap((api): Route[] => {
    const route = ADAPTERS[api].routeOf(url);
    return route ? [{ ...route, method: "POST", api }] : [];
  })[0];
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
