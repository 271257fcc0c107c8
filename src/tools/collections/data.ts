import { messageOf, UserError } from "../../core/errors.js";
import { shownPath } from "../../core/files.js";
import { asObject, asText, type Json, type JsonObject, own, toJson } from "../../core/json.js";
import { referenceOf } from "../../core/modules.js";
import type { Place } from "../../core/place.js";
import { unspell } from "../../core/spelled.js";
import type { Sqlite } from "../../core/sqlite.js";
import { readTable } from "../../core/table.js";
import type { CollectionSettings } from "../settings.js";
import type { SourceContext } from "../source.js";

function readSqliteTable(sqlite: Sqlite, file: string, table: string): JsonObject[] {
  try {
    const database = new sqlite(file, { readonly: true, fileMustExist: true });
    try {
      return database
        .prepare(`SELECT * FROM "${table.replaceAll('"', '""')}"`)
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

/** A column is numbers or booleans only if every cell is, and none loses a digit by it: `007` stays text. */
function typeColumns(rows: JsonObject[], schema: JsonObject | undefined): JsonObject[] {
  const converters = Object.keys(rows[0] ?? {}).map((column): [string, (cell: string) => Json] => {
    const cells = rows.map((row) => asText(row[column])).filter(Boolean);
    const isText = asObject(own(asObject(schema?.properties), column)).type === "string" || cells.length === 0;
    const isNumber = (cell: string): boolean => /^-?(0|[1-9]\d{0,14})(\.\d+)?$/.test(cell);
    if (!isText && cells.every(isNumber)) return [column, Number];
    if (!isText && cells.every((cell) => /^(true|false)$/i.test(cell))) return [column, (cell) => /^t/i.test(cell)];
    return [column, String];
  });
  return rows.map((row) =>
    Object.fromEntries(
      converters.map(([column, convert]) => [column, row[column] ? convert(asText(row[column])) : null]),
    ),
  );
}

export async function readDocuments(
  name: string,
  { data, table }: CollectionSettings,
  source: { place: Place; context: SourceContext; sqlite: Sqlite; schema: JsonObject | undefined },
): Promise<JsonObject[]> {
  if (typeof data !== "string") return data;
  const { file, name: namedTable } = referenceOf(data, source.place);
  source.context.uses(file);
  if (table ?? namedTable ?? /\.(db3?|sqlite3?)$/i.test(file))
    return readSqliteTable(source.sqlite, file, table ?? namedTable ?? name);
  const { rows, isGrid } = await readTable(file);
  const documents = rows.map(({ cells }) => asObject(unspell(cells, "value")));
  return isGrid ? typeColumns(documents, source.schema) : documents;
}
