import type { Project } from "../config/project.js";
import type { Client } from "../targets/client.js";
import type { HttpApi } from "../targets/model/adapters.js";
import { homeVendorOf } from "../targets/model/vendors.js";
import type { ResolvedClient } from "../targets/target.js";

export const speaks = (client: Client, api: HttpApi): boolean => homeVendorOf(client.api) === homeVendorOf(api);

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
