import { loadSchema } from "../../formats/json-schema/load.js";
import type { SourceContext, ToolSource } from "../source.js";
import type { CollectionOpener, OpenCollection } from "./collection.js";
import { localCollection } from "./local.js";
import { serverCollection } from "./server/collection.js";
import { Servers } from "./server/servers.js";
import type { CollectionSettings } from "./settings.js";

export async function collectionsSource(
  { collections }: { collections: Record<string, CollectionSettings> },
  context: SourceContext,
): Promise<ToolSource> {
  const servers = new Servers();
  const openers = new Map<string, CollectionOpener>();
  for (const [name, settings] of Object.entries(collections).sort(([a], [b]) => (a < b ? -1 : 1))) {
    const place = context.place.at("collections", name);
    const loaded = settings.schema ? await loadSchema(settings.schema, place.at("schema"), context) : undefined;
    const declared = { name, settings, schema: loaded?.schema, place, context };
    const { data } = settings;
    const isLocal = typeof data === "string" || Array.isArray(data);
    openers.set(name, isLocal ? await localCollection(data, declared) : serverCollection(data, declared, servers));
  }
  return {
    async open(use) {
      const opened = new Map<string, OpenCollection>();
      for (const [name, open] of openers) opened.set(name, await open(use));
      const all = [...opened.values()];
      return {
        tools: all.flatMap(({ tools }) => tools),
        collections: [...opened.keys()],
        countRows: (name, filter) => opened.get(name)?.countRows(filter),
        close() {
          for (const { close } of all) close?.();
        },
      };
    },
    close: () => servers.close(),
  };
}
