/** Finds out what a server's table holds, and whether it may be used as the config says. */
import { sql } from "kysely";
import { UserError } from "../../../core/errors.js";
import { type JsonObject, own } from "../../../core/json.js";
import { type Declared, refuseUnknownNames } from "../collection.js";
import { inferFields } from "../fields.js";
import { compileFilter } from "../filter.js";
import { type Field, type FieldType, READING } from "../settings.js";
import { type Database, select } from "../table.js";
import { Visibility } from "../visibility.js";
import type { Column, Dialect } from "./dialect.js";
import { type Layout, ServerTable } from "./table.js";

/** How many records show which fields a JSON column has. */
const SAMPLE = 200;

const TYPES: Record<string, FieldType> = { number: "number", float: "number", boolean: "boolean", list: "array" };

async function idOf(database: Database, table: string, all: Column[], named: string | undefined): Promise<Column> {
  const keys = all.filter(({ isKey }) => isKey);
  const key = keys.length === 1 ? keys[0] : undefined;
  const id = named ? all.find(({ name }) => name === named) : (key ?? all.find(({ name }) => /^id$/i.test(name)));
  const next = "Name a column of text or numbers that tells its records apart, with id:.";
  if (!id?.kind || id.kind === "json" || id.kind === "list")
    throw new UserError({ what: `It has no ${named ? `column "${named}"` : "single key"} that can be the id.`, next });
  if (id === key) return id;
  const [repeats] = await database
    .selectFrom(table)
    .select(sql`count(*) - count(distinct ${sql.id(id.name)})`.as("count"))
    .execute();
  if (Number(repeats?.count) > 0) throw new UserError({ what: `Its "${id.name}" is missing or repeated.`, next });
  return id;
}

function fieldsOf({ columns }: Layout, documents: JsonObject[], schema: JsonObject | undefined): Field[] {
  const found = inferFields(documents, schema);
  const fields = columns.flatMap(({ name, kind = "" }): Field[] => {
    const within = found.filter(({ path }) => path[0] === name).map((field) => ({ ...field, column: name }));
    if (kind === "json" && within.length > 0) return within;
    const type = own(TYPES, kind) ?? "string";
    return [{ name, path: [name], column: name, type, description: within[0]?.description }];
  });
  return fields.sort((a, b) => (a.name < b.name ? -1 : 1));
}

export async function survey(
  database: Database,
  dialect: Dialect,
  table: string,
  { settings, schema, place }: Declared,
): Promise<{ layout: Layout; fields: Field[] }> {
  const [bare = "", home = null] = table.split(".").reverse();
  const { columns: all, lasting } = await dialect.catalogue(database, home, bare);
  if (all.length === 0)
    throw new UserError({ what: "The database has no such table.", next: "Check table:, and its letter case." });
  if (lasting && settings.can?.some((each) => !READING.some((reading) => reading === each))) {
    const what = `A change to it might not be rolled back, since ${lasting}.`;
    throw new UserError({ what, next: "Give it can: readOnly, or use a table that has transactions." });
  }
  const id = await idOf(database, table, all, settings.id);
  const visibility = new Visibility(settings.ignore, settings.allow);
  // A hidden default, such as the time, is read so that a repeated insert gives the same.
  const read = all.filter(
    (column) =>
      column.kind && (column === id || visibility.showsSome(column.name) || (column.hasDefault && !column.isDenied)),
  );
  const layout = { name: table, id, columns: all.filter(({ kind }) => kind), read };
  const readable = layout.columns.filter(({ kind, isDenied }) => kind === "json" && !isDenied);
  const json = new ServerTable(database, dialect, { ...layout, read: readable });
  const hasJson = readable.length > 0;
  const documents = hasJson ? await select(json, compileFilter(null, [], json.terms), { limit: SAMPLE }) : [];
  const fields = fieldsOf(layout, documents, schema);
  refuseUnknownNames(settings, [...documents, Object.fromEntries(all.map(({ name }) => [name, null]))], fields, place);
  return { layout, fields };
}
