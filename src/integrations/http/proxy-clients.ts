import type { Environment } from "../../core/variables.js";
import type { Project } from "../../project/project.js";
import type { Client } from "../../providers/client.js";
import { type Api, VENDORS } from "../../providers/vendors.js";
import { PLACEHOLDER_KEY } from "./placeholder.js";

/** Each protocol's own vendor. */
const HOME_VENDORS: Record<Api, string> = {
  anthropic: "anthropic",
  "openai-chat": "openai",
  "openai-responses": "openai",
  gemini: "google",
  command: "",
};

export const speaks = (client: Client, api: Api): boolean => HOME_VENDORS[client.api] === HOME_VENDORS[api];

/** Who serves a protocol when no client is named: its vendor if that is configured, else the project's own client. */
export function usualClient({ models, resolvedClients }: Project, api: Api): Client | undefined {
  const names = [
    ...models.configured.filter((name) => name === HOME_VENDORS[api]),
    models.defaultClient,
    ...models.configured,
  ];
  const own = names.map((name) => resolvedClients.get(name ?? "")).find((client) => client && speaks(client, api));
  return own ?? resolvedClients.get(HOME_VENDORS[api]);
}

/** The base URLs that point SDKs at the proxy. */
export function baseUrlVariables(project: Project, origin: string): Record<string, string> {
  const entries = [...VENDORS].flatMap(([name, { api, urlVariables }]) => {
    const client = name === HOME_VENDORS[api] ? (usualClient(project, api)?.name ?? name) : name;
    const url = `${origin}/${encodeURIComponent(client)}${HOME_VENDORS[api] === "openai" ? "/v1" : ""}`;
    // Ollama's own clients use OLLAMA_HOST for a protocol that the proxy does not speak.
    const variables =
      name === "openai"
        ? [...urlVariables, "OPENAI_API_BASE"]
        : urlVariables.filter((variable) => variable !== "OLLAMA_HOST");
    return variables.map((variable) => [variable, url]);
  });
  return Object.fromEntries(entries);
}

/** The program never sees a real key, so a call that bypasses the proxy fails rather than costs. */
export function childEnvironment(project: Project, origin: string, env: Environment): Environment {
  const keyVariables = [
    ...[...VENDORS.values()].flatMap(({ keyVariables }) => keyVariables),
    ...[...project.resolvedClients.values()].flatMap(({ keyVariable }) => keyVariable ?? []),
  ];
  const noProxy = [env.no_proxy ?? env.NO_PROXY, "127.0.0.1"].filter(Boolean).join(",");
  return {
    ...env,
    ...Object.fromEntries(keyVariables.map((variable) => [variable, PLACEHOLDER_KEY])),
    ...baseUrlVariables(project, origin),
    LLMTEST_PROXY_URL: origin,
    NO_PROXY: noProxy,
    no_proxy: noProxy,
  };
}
