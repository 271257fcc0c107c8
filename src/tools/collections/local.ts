/** A collection whose records are in a file or in the config. */
import type { JsonObject } from "../../core/json.js";
import { quote } from "../../core/text.js";
import type { Place } from "../../formats/place.js";
import { loadSqlite } from "../../formats/sqlite.js";
import { Collection, type CollectionOpener, type Declared, refuseUnknownNames } from "./collection.js";
import { readDocuments } from "./data.js";
import { inferFields, valueAt } from "./fields.js";
import { MemoryTable, Original } from "./memory-table.js";
import type { Field, LocalData } from "./settings.js";

function refuseBadIds(documents: JsonObject[], id: Field, place: Place): void {
  const seen = new Set<string>();
  for (const [index, document] of documents.entries()) {
    const value = valueAt(document, id.path);
    if (value === null || seen.has(String(value))) {
      throw place.error(
        `Record ${index + 1} has a missing or repeated ${id.name}: ${quote(value)}.`,
        "Give each record its own.",
      );
    }
    seen.add(String(value));
  }
}

export async function localCollection(
  data: LocalData,
  { name, settings, schema, place, context }: Declared,
): Promise<CollectionOpener> {
  const sqlite = await loadSqlite("Collections need").catch((error: unknown) => ({ error }));
  // Only the cases that use a collection are lost; the rest of the run goes on.
  if ("error" in sqlite) return () => Promise.reject(sqlite.error);
  let documents = await place
    .at("data")
    .blame(() => readDocuments(name, data, settings, { place, context, sqlite, schema }));
  // With no rows and no schema, the described fields are all that is known.
  const blank =
    documents.length === 0 && !schema
      ? [Object.fromEntries(Object.keys(settings.fields ?? {}).map((key) => [key, null]))]
      : [];
  let fields = inferFields([...documents, ...blank], schema);
  refuseUnknownNames(settings, documents, fields, place);
  const isId = (field: Field): boolean =>
    settings.id ? field.name === settings.id : field.name.toLowerCase() === "id";
  if (!fields.some(isId)) {
    documents = documents.map((document, index) => ({ id: index + 1, ...document }));
    fields = inferFields([{ id: 0 }, ...documents, ...blank], schema);
  }
  const collection = new Collection(name, settings, fields, fields.find(isId), place);
  const { id } = collection.described;
  refuseBadIds(documents, id, place.at("data"));
  const original = new Original(sqlite, fields, id, documents);
  return () => {
    const table = new MemoryTable(original);
    return { ...collection.open((work) => work(table)), close: () => table.close() };
  };
}
