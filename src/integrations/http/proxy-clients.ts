import type { Project } from "../../project/project.js";
import type { Client } from "../../providers/client.js";
import type { Api } from "../../providers/vendors.js";

/** Each protocol's own vendor. */
export const HOME_VENDORS: Record<Api, string> = {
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
