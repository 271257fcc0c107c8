/** Records from a file or the config, in a SQLite database in memory. */
import type { Database as SqliteDatabase } from "better-sqlite3";
import { Kysely, SqliteDialect, sql } from "kysely";
import { asObject, asText, type Json, type JsonObject, parseJson, stringifyJson, toJson } from "../../core/json.js";
import type { Sqlite } from "../../formats/sqlite.js";
import { type SqlValue, sqlNumber, sqlValue, valueAt } from "./fields.js";
import type { Condition, Terms } from "./filter.js";
import type { Field } from "./settings.js";
import type { Database, Query, Table } from "./table.js";

const TERMS: Terms = {
  term: ({ column }) => sql.id(column),
  value: (field, value) => sql.val(sqlValue(field, value)),
  position: (text, part) => sql`instr(lower(${text}), lower(${part}))`,
  holds({ column }, item) {
    const atom = typeof item === "boolean" ? Number(item) : typeof item === "string" ? item : sqlNumber(item);
    return sql`exists (select 1 from json_each(${sql.id(column)}) where atom = ${atom})`;
  },
};

const cellsOf = (fields: Field[], document: JsonObject): SqlValue[] => [
  ...fields.map((field) => sqlValue(field, valueAt(document, field.path))),
  stringifyJson(document),
];

const queried = (database: SqliteDatabase): Database =>
  new Kysely({ dialect: new SqliteDialect({ database: database.defaultSafeIntegers() }) });

/** A collection's data as loaded. Nothing writes to it. */
export class Original {
  readonly database: Database;
  readonly columns: string[];
  private readonly loaded: SqliteDatabase;
  private image: Buffer | undefined;

  constructor(
    private readonly sqlite: Sqlite,
    readonly fields: Field[],
    id: Field,
    documents: JsonObject[],
  ) {
    this.columns = [...fields.map(({ column }) => column), "document"];
    this.loaded = new sqlite(":memory:");
    this.loaded.exec(`CREATE TABLE records (${this.columns.join(", ")})`);
    const insert = this.loaded.prepare(`INSERT INTO records VALUES (${this.columns.map(() => "?").join(", ")})`);
    this.loaded.transaction(() => {
      for (const document of documents) insert.run(cellsOf(fields, document));
    })();
    this.loaded.exec(`CREATE INDEX by_id ON records (${id.column})`);
    this.database = queried(this.loaded);
  }

  copy(): SqliteDatabase {
    this.image ??= this.loaded.serialize();
    return new this.sqlite(this.image);
  }
}

/** It gets a copy of its own at its first write, so that reading costs no copy. */
export class MemoryTable implements Table {
  readonly name = "records";
  readonly terms = TERMS;
  readonly order = sql`rowid`;
  database: Database;
  private copy: SqliteDatabase | undefined;

  constructor(private readonly original: Original) {
    this.database = original.database;
  }

  private writable(): Database {
    if (this.copy === undefined) {
      this.copy = this.original.copy();
      this.database = queried(this.copy);
    }
    return this.database;
  }

  private rowOf(document: JsonObject): Record<string, SqlValue | undefined> {
    const cells = cellsOf(this.original.fields, document);
    return Object.fromEntries(this.original.columns.map((column, index) => [column, cells[index]]));
  }

  async read(query: Query, limit: number, offset: number): Promise<JsonObject[]> {
    const rows = await query.select("document").limit(limit).offset(offset).execute();
    return rows.map(({ document }) => asObject(parseJson(asText(toJson(document)))));
  }

  decode(cell: unknown): Json {
    return toJson(cell ?? null);
  }

  async insert(document: JsonObject): Promise<JsonObject> {
    await this.writable().insertInto(this.name).values(this.rowOf(document)).execute();
    return document;
  }

  async replace(where: Condition, _before: JsonObject, after: JsonObject): Promise<JsonObject> {
    await this.writable().updateTable(this.name).set(this.rowOf(after)).where(where).execute();
    return after;
  }

  async delete(where: Condition): Promise<void> {
    await this.writable().deleteFrom(this.name).where(where).execute();
  }

  close(): void {
    this.copy?.close();
    this.copy = undefined;
    this.database = this.original.database;
  }
}
