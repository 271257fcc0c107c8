import { asObject, type JsonObject, own } from "../../core/json.js";
import type { ToolDefinition } from "../../core/model.js";
import { quote, suggest } from "../../core/text.js";
import { loadSchema } from "../../formats/json-schema/load.js";
import type { Place } from "../../formats/place.js";
import { loadSqlite, type Sqlite } from "../../formats/sqlite.js";
import { type SourceContext, type Tool, ToolError, type ToolSource } from "../source.js";
import { readDocuments } from "./data.js";
import { inferFields, valueAt } from "./fields.js";
import { compileFilter } from "./filter.js";
import { operationsOn } from "./operations.js";
import type { Field } from "./settings.js";
import { type Capability, type CollectionSettings, READING } from "./settings.js";
import { Original, Table } from "./table.js";
import { allNames, Visibility } from "./visibility.js";
import { type Described, PROBLEMS, toolDefinition } from "./wording.js";

const DEFAULT_PAGE_SIZE = 50;

interface Collection {
  original: Original;
  described: Described;
  visibility: Visibility;
  definitions: [Capability, ToolDefinition][];
}

/** A misspelt `ignore` would show the very field that it was meant to hide. */
function refuseUnknownNames(
  settings: CollectionSettings,
  documents: JsonObject[],
  fields: Field[],
  place: Place,
): void {
  const declared = fields.flatMap(({ path }) => path.map((_step, index) => path.slice(0, index + 1).join(".")));
  const known = [...new Set([...declared, ...allNames(documents)])];
  const mentions = {
    ignore: settings.ignore,
    allow: settings.allow,
    fields: Object.keys(settings.fields ?? {}),
    id: settings.id && [settings.id],
  };
  for (const [key, names] of Object.entries(mentions)) {
    const unknown = [...(names ?? [])].find((name) => !known.includes(name));
    if (unknown) throw place.at(key).error(`The data has no field "${unknown}".`, suggest(unknown, known, "fields"));
  }
}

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

async function loadCollection(
  name: string,
  settings: CollectionSettings,
  sqlite: Sqlite,
  context: SourceContext,
): Promise<Collection> {
  const place = context.place.at("collections", name);
  const schema = settings.schema ? (await loadSchema(settings.schema, place.at("schema"), context)).schema : undefined;
  let documents = await place.at("data").blame(() => readDocuments(name, settings, { place, context, sqlite, schema }));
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
  for (const field of fields) field.description = own(settings.fields, field.name) ?? field.description;
  const id = fields.find(isId);
  const visibility = new Visibility(settings.ignore, settings.allow && [...settings.allow, id?.name ?? ""]);
  if (!id || !visibility.shows(id.name)) throw place.error("The id must be a visible field.", "Name another with id:.");
  refuseBadIds(documents, id, place.at("data"));

  const { description, maxPageSize = DEFAULT_PAGE_SIZE, can = READING } = settings;
  const described = {
    name,
    description,
    id,
    maxPageSize,
    fields: fields.filter((field) => visibility.showsWhole(field.name)),
  };
  return {
    original: new Original(sqlite, fields, id, documents),
    described,
    visibility,
    definitions: can.map((capability) => [capability, toolDefinition(capability, described)]),
  };
}

function toolsOf({ described, visibility, definitions }: Collection, table: Table): Tool[] {
  const operations = operationsOn(table, described, visibility);
  return definitions.map(([capability, definition]) => ({
    ...definition,
    run(args) {
      // A misspelt "filter" would otherwise quietly count every record.
      const known = Object.keys(asObject(definition.parameters.properties));
      const stray = Object.keys(args).find((name) => !known.includes(name));
      if (stray !== undefined) throw new ToolError(PROBLEMS.unknownArgument(stray, known));
      return operations[capability](args);
    },
  }));
}

export async function collectionsSource(
  settings: { collections: Record<string, CollectionSettings> },
  context: SourceContext,
): Promise<ToolSource> {
  const sqlite = await loadSqlite("Collections need").catch((error: unknown) => ({ error }));
  // Only the cases that use a collection are lost; the rest of the run goes on.
  if ("error" in sqlite) return { open: () => Promise.reject(sqlite.error) };
  const collections: Collection[] = [];
  for (const [name, each] of Object.entries(settings.collections).sort(([a], [b]) => (a < b ? -1 : 1))) {
    collections.push(await loadCollection(name, each, sqlite, context));
  }
  return {
    open() {
      const opened = collections.map((collection) => ({ collection, table: new Table(collection.original) }));
      return {
        tools: opened.flatMap(({ collection, table }) => toolsOf(collection, table)),
        collections: collections.map(({ described }) => described.name),
        countRows(name, filter) {
          const found = opened.find(({ collection }) => collection.described.name === name);
          return found?.table.count(compileFilter(filter, found.collection.original.fields));
        },
        close() {
          for (const { table } of opened) table.close();
        },
      };
    },
  };
}
