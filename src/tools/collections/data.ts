/** Reads a collection's records from its file or its settings. */
import { messageOf, type Problem, problemText, UserError } from "../../core/errors.js";
import { shownPath } from "../../core/files.js";
import { asObject, type JsonObject, toJson } from "../../core/json.js";
import type { Place } from "../../formats/place.js";
import { referenceOf } from "../../formats/place.js";
import { unspell } from "../../formats/spelled.js";
import type { Sqlite } from "../../formats/sqlite.js";
import { readTable } from "../../formats/tables/read.js";
import { columnKey } from "../../formats/tables/table.js";
import type { SourceContext } from "../source.js";
import { type Column, typeColumn } from "./columns.js";
import { declaredFields, leavesOf, valueAt, withValueAt } from "./fields.js";
import { decimalMarkIn } from "./figures.js";
import type { CollectionSettings, LocalData } from "./settings.js";

function readSqliteTable(sqlite: Sqlite, file: string, table: string): JsonObject[] {
  try {
    const database = new sqlite(file, { readonly: true, fileMustExist: true });
    try {
      return database
        .prepare(`SELECT * FROM "${table.replaceAll('"', '""')}"`)
        .safeIntegers()
        .all()
        .map((row) => {
          const cells = Object.entries(row ?? {}).map(([name, cell]) => [
            name,
            Buffer.isBuffer(cell) ? cell.toString("base64") : cell,
          ]);
          return asObject(toJson(Object.fromEntries(cells)));
        });
    } finally {
      database.close();
    }
  } catch (error) {
    const what = `Cannot read the table "${table}" of ${shownPath(file)}: ${messageOf(error)}.`;
    throw new UserError({ what, next: "Check the path, and name the table with table:." });
  }
}

/** Gives each column of the rows its type. */
function typeRows(
  rows: { document: JsonObject; place: Place }[],
  declared: Map<string, Column["type"]>,
  table: Pick<Column, "isGrid" | "separator" | "tableMark" | "warn">,
): JsonObject[] {
  const paths = new Map<string, string[]>();
  for (const { document } of table.isGrid ? rows.slice(0, 1) : rows)
    for (const [path] of leavesOf(document)) paths.set(path.join("."), path);
  const documents = rows.map(({ document }) => ({ ...document }));
  for (const [name, path] of paths) {
    const [key = "", ...inner] = path;
    const cells = rows.map(({ document, place }) => ({ value: valueAt(document, path), place }));
    for (const [index, value] of typeColumn({ ...table, name, cells, type: declared.get(name) }).entries()) {
      const document = documents[index];
      if (document === undefined || value === cells[index]?.value) continue;
      document[key] = inner.length === 0 ? value : withValueAt(asObject(document[key]), inner, value);
    }
  }
  return documents;
}

export async function readDocuments(
  name: string,
  data: LocalData,
  { table, encoding, id = "id", fields = {} }: CollectionSettings,
  source: { place: Place; context: SourceContext; sqlite: Sqlite; schema: JsonObject | undefined },
): Promise<JsonObject[]> {
  const { place, context, schema = {} } = source;
  const warn = (doubt: Problem): void => context.warn(problemText(doubt));
  const declared = new Map(declaredFields(schema, schema, [], [schema]).map((field) => [field.name, field.type]));
  if (typeof data !== "string") {
    const rows = data.map((document, index) => ({ document, place: place.at("data", index) }));
    return typeRows(rows, declared, { isGrid: false, warn });
  }
  const { file, name: namedTable } = referenceOf(data, place);
  context.uses(file);
  if (table ?? namedTable ?? /\.(db3?|sqlite3?)$/i.test(file)) {
    const documents = readSqliteTable(source.sqlite, file, table ?? namedTable ?? name);
    const rows = documents.map((document) => ({ document, place: place.at("data") }));
    return typeRows(rows, declared, { isGrid: false, warn });
  }
  const known = new Set([id, ...declared.keys(), ...Object.keys(fields)].map(columnKey));
  const wants = (heading: string): boolean => known.has(columnKey(heading));
  const { rows, isGrid, separator } = await readTable(file, { encoding, warn, wants, allowsGaps: true });
  const documents = rows.map((row) => ({ document: asObject(unspell(row.cells, "value")), place: row.place }));
  const sample = isGrid ? rows.slice(0, 200).flatMap(({ cells }) => Object.values(cells).map(String)) : [];
  return typeRows(documents, declared, { isGrid, separator, tableMark: decimalMarkIn(sample), warn });
}
