import type { Project } from "../config/project.js";
import { UserError } from "../core/errors.js";
import type { Environment } from "../core/variables.js";
import type { Client } from "../targets/client.js";
import type { HttpApi } from "../targets/model/adapters.js";
import { homeVendorOf } from "../targets/model/vendors.js";
import type { ResolvedClient } from "../targets/target.js";

export const speaks = (client: Client, api: HttpApi): boolean => homeVendorOf(client.api) === homeVendorOf(api);

/** Each SDK prefers another of these variables, so where they differ nobody can tell for which server the key is meant. */
export function refuseRivalAddresses({ name, endpoint, urlVariables }: Client, env: Environment): void {
  const hostOf = (url: string): string | undefined => /^\s*(?:\w+:\/\/)?([^/\s]*)/.exec(url)?.[1];
  // Ollama's variables may spell one server in several ways.
  const rival = urlVariables.find(
    (each) => !each.startsWith("OLLAMA") && env[each]?.trim() && hostOf(env[each] ?? "") !== hostOf(endpoint),
  );
  if (rival === undefined) return;
  throw new UserError({
    what: `${rival} names another server than the one that the client "${name}" calls, so nothing was sent.`,
    next: `Unset ${rival}, or give that client an endpoint and a key in the config.`,
  });
}

/** Who serves a protocol when no client is named: its vendor if that is configured, else the project's own client. */
export function usualClient({ models, resolvedClients }: Project, api: HttpApi): ResolvedClient | undefined {
  const names = [
    ...models.configured.filter((name) => name === homeVendorOf(api)),
    models.defaultClient,
    ...models.configured,
  ];
  const own = names.map((name) => resolvedClients.get(name ?? "")).find((client) => client && speaks(client, api));
  return own ?? resolvedClients.get(homeVendorOf(api));
}
