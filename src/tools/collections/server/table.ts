import { sql } from "kysely";
import { UserError } from "../../../core/errors.js";
import { canonical, type Json, type JsonObject, own, parseJson, stringifyJson } from "../../../core/json.js";
import { exactNumber } from "../../../core/long-integers.js";
import { ToolError } from "../../source.js";
import type { Condition, Sql, Terms } from "../filter.js";
import type { Field } from "../settings.js";
import type { Database, Query, Table } from "../table.js";
import { PROBLEMS } from "../wording.js";
import type { Column, Dialect } from "./dialect.js";

/** A table's readable columns. */
export interface Layout {
  name: string;
  columns: Column[];
  /** Those that a record is read with. The login may lack the right to a hidden one. */
  read: Column[];
  id: Column;
}

/** JSON has no NaN and no infinity. */
const numberOf = (text: string): Json =>
  Number.isFinite(Number(text)) ? exactNumber(text.replace(/\.0+$/, "")) : null;

/** The fewest digits that mean the same 32-bit number, which a server may give widened, as 0.10000000149. */
function shortestSingle(value: number): number {
  const digits = [1, 2, 3, 4, 5, 6, 7, 8, 9].find(
    (each) => Math.fround(Number(value.toPrecision(each))) === Math.fround(value),
  );
  return Number(value.toPrecision(digits));
}

function decoded({ kind, isSingle }: Column, cell: unknown): Json {
  if (cell === null || cell === undefined) return null;
  const text = String(cell);
  if (isSingle) return shortestSingle(Number(text));
  if (kind === "number" || kind === "float") return numberOf(text);
  if (kind === "boolean") return text === "true" || text === "1";
  return kind === "json" || kind === "list" ? (parseJson(text) ?? null) : text;
}

function termsOf(dialect: Dialect, { columns }: Layout): Terms {
  function columnOf(field: Field): Column {
    const column = columns.find(({ name }) => name === field.column);
    if (column) return column;
    throw new UserError({
      what: `It no longer has the column "${field.column}".`,
      next: "Run llmtest record --force.",
    });
  }
  return {
    term: (field) => dialect.term(columnOf(field), field.path.slice(1), field.type),
    value(field, value) {
      if (typeof value === "boolean") return sql.lit(Number(value));
      if (typeof value === "number" && columnOf(field).isSingle) return sql.lit(Math.fround(value));
      if (typeof value === "number" || typeof value === "bigint") return sql.lit(value);
      if (typeof value !== "string") return dialect.text(stringifyJson(value), true);
      return dialect.text(dialect.respelled(columnOf(field), value) ?? value, false);
    },
    position: dialect.position,
    holds: (field, item) => dialect.holds(columnOf(field), field.path.slice(1), item),
  };
}

/** A server's table within one transaction. */
export class ServerTable implements Table {
  readonly name: string;
  readonly terms: Terms;
  readonly order: Sql;
  /** What makes its changes again, in a later transaction. */
  readonly writes: Sql[] = [];

  constructor(
    readonly database: Database,
    private readonly dialect: Dialect,
    private readonly layout: Layout,
  ) {
    this.name = layout.name;
    this.terms = termsOf(dialect, layout);
    this.order = sql.id(layout.id.name);
  }

  async read(query: Query, limit: number, offset: number): Promise<JsonObject[]> {
    const { read: columns } = this.layout;
    // Not the columns' own names, by which "order by" would then mean the text.
    const texts = columns.map((column, index) => this.dialect.asText(column).as(`llmtest_${index}`));
    const rows = await this.dialect.page(query, limit, offset).select(texts).execute();
    return rows.map((row) =>
      Object.fromEntries(columns.map((column, index) => [column.name, decoded(column, row[`llmtest_${index}`])])),
    );
  }

  decode(cell: unknown, isNumber: boolean): Json {
    if (cell === null || cell === undefined) return null;
    return isNumber ? numberOf(String(cell)) : (this.dialect.fromTerm?.(String(cell)) ?? String(cell));
  }

  madeUpId(number: number): string | undefined {
    return this.layout.id.kind === "uuid" ? `00000000-0000-4000-8000-${String(number).padStart(12, "0")}` : undefined;
  }

  private stored(column: Column, document: JsonObject): Sql {
    const value = own(document, column.name) ?? null;
    if (column.isComputed) throw new ToolError(PROBLEMS.fixedField(column.name));
    return value === null ? sql`null` : this.dialect.stored(column, value);
  }

  /** By the column as it is, which has the index. Unless that is a key, its collation may find other records too. */
  private isRecord(document: JsonObject): Condition {
    const { dialect } = this;
    const { id } = this.layout;
    const isAlike = sql<boolean>`${this.order} = ${this.stored({ ...id, isComputed: false }, document)}`;
    if (id.isKey || id.kind !== "string") return isAlike;
    return sql`${isAlike} and ${dialect.term(id, [], "string")} = ${dialect.text(String(own(document, id.name)), false)}`;
  }

  private async readBack(document: JsonObject): Promise<JsonObject> {
    const query = this.database.selectFrom(this.name).where(this.isRecord(document)).orderBy(this.order);
    const [found] = await this.read(query, 1, 0);
    if (found) return found;
    throw new ToolError(PROBLEMS.notFound(own(document, this.layout.id.name)));
  }

  private async write(statement: Sql): Promise<void> {
    await statement.execute(this.database);
    this.writes.push(statement);
  }

  async insert(document: JsonObject): Promise<JsonObject> {
    const insertion = (values: JsonObject): Sql => {
      const columns = this.layout.columns.filter(({ name }) => Object.hasOwn(values, name));
      return this.dialect.insert(
        sql.table(this.name),
        columns,
        columns.map((column) => this.stored(column, values)),
      );
    };
    await insertion(document).execute(this.database);
    const inserted = await this.readBack(document);
    // A default such as the time would be another in each later transaction.
    const defaults = this.layout.read
      .filter(({ hasDefault, isIdentity, isComputed }) => (hasDefault || isIdentity) && !isComputed)
      .map(({ name }) => [name, own(inserted, name)]);
    this.writes.push(insertion({ ...Object.fromEntries(defaults), ...document }));
    return inserted;
  }

  async replace(_where: Condition, before: JsonObject, after: JsonObject): Promise<JsonObject> {
    const changes = this.layout.columns
      .filter(({ name }) => canonical(own(before, name) ?? null) !== canonical(own(after, name) ?? null))
      .map((column) => sql`${sql.id(column.name)} = ${this.stored(column, after)}`);
    if (changes.length > 0)
      await this.write(sql`update ${sql.table(this.name)} set ${sql.join(changes)} where ${this.isRecord(before)}`);
    return this.readBack(before);
  }

  delete(_where: Condition, document: JsonObject): Promise<void> {
    return this.write(sql`delete from ${sql.table(this.name)} where ${this.isRecord(document)}`);
  }
}
