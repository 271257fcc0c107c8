import type { Database } from "better-sqlite3";
import { asObject, asText, type Json, type JsonObject, parseJson, stringifyJson, toJson } from "../../core/json.js";
import type { Sqlite } from "../../formats/sqlite.js";
import { type SqlValue, sqlValue, valueAt } from "./fields.js";
import type { Condition } from "./filter.js";
import type { Field } from "./settings.js";

const rowOf = (fields: Field[], document: JsonObject): SqlValue[] => [
  ...fields.map((field) => sqlValue(field, valueAt(document, field.path))),
  stringifyJson(document),
];
const placeholders = (fields: Field[]): string => `${"?, ".repeat(fields.length)}?`;

/** A collection's data as loaded. Nothing writes to it. */
export class Original {
  readonly database: Database;
  private image: Buffer | undefined;

  constructor(
    private readonly sqlite: Sqlite,
    readonly fields: Field[],
    id: Field,
    documents: JsonObject[],
  ) {
    this.database = new sqlite(":memory:");
    this.database.exec(`CREATE TABLE records (${fields.map(({ column }) => column).join(", ")}, document)`);
    const insert = this.database.prepare(`INSERT INTO records VALUES (${placeholders(fields)})`);
    this.database.transaction(() => {
      for (const document of documents) insert.run(rowOf(fields, document));
    })();
    this.database.exec(`CREATE INDEX by_id ON records (${id.column})`);
  }

  copy(): Database {
    this.image ??= this.database.serialize();
    return new this.sqlite(this.image);
  }
}

/** One conversation's view. It gets a copy of its own at its first write, so that reading costs no copy. */
export class Table {
  private copy: Database | undefined;

  constructor(private readonly original: Original) {}

  private read(sql: string, values: SqlValue[]): Json[] {
    return (this.copy ?? this.original.database).prepare(sql).pluck().safeIntegers().all(values).map(toJson);
  }

  private write(sql: string, values: SqlValue[]): void {
    this.copy ??= this.original.copy();
    this.copy.prepare(sql).run(values);
  }

  /** Rows that tie keep the order of the data. */
  select(
    { sql, values }: Condition,
    page: { by?: Field; descending?: boolean; limit: number; offset?: number },
  ): JsonObject[] {
    const direction = page.descending ? "DESC" : "ASC";
    const order = page.by ? `${page.by.column} ${direction}, rowid` : `rowid ${direction}`;
    const query = `SELECT document FROM records WHERE ${sql} ORDER BY ${order} LIMIT ? OFFSET ?`;
    return this.read(query, [...values, page.limit, page.offset ?? 0]).map((text) => asObject(parseJson(asText(text))));
  }

  aggregate(name: string, field: Field | undefined, { sql, values }: Condition): Json {
    // A sum of integers is an error once it outgrows 64 bits.
    const term = name === "sum" ? `1.0 * ${field?.column}` : (field?.column ?? "*");
    return this.read(`SELECT ${name}(${term}) FROM records WHERE ${sql}`, values)[0] ?? null;
  }

  count(condition: Condition): number {
    return Number(this.aggregate("count", undefined, condition));
  }

  insert(document: JsonObject): void {
    const { fields } = this.original;
    this.write(`INSERT INTO records VALUES (${placeholders(fields)})`, rowOf(fields, document));
  }

  replace({ sql, values }: Condition, document: JsonObject): void {
    const { fields } = this.original;
    const columns = [...fields.map(({ column }) => column), "document"].join(", ");
    this.write(`UPDATE records SET (${columns}) = (${placeholders(fields)}) WHERE ${sql}`, [
      ...rowOf(fields, document),
      ...values,
    ]);
  }

  delete({ sql, values }: Condition): void {
    this.write(`DELETE FROM records WHERE ${sql}`, values);
  }

  close(): void {
    this.copy?.close();
    this.copy = undefined;
  }
}
