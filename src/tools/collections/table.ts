/** The reading queries, which are the same for every database. */
import { type Kysely, type SelectQueryBuilder, sql } from "kysely";
import type { Json, JsonObject } from "../../core/json.js";
import type { Condition, Sql, Terms } from "./filter.js";
import type { Field } from "./settings.js";

export type Row = Record<string, unknown>;
type Tables = Record<string, Row>;
export type Database = Kysely<Tables>;
export type Query = SelectQueryBuilder<Tables, string, Row>;

export interface Page {
  by?: Field;
  descending?: boolean;
  limit: number;
  offset?: number;
}

/** Where one conversation's records are. */
export interface Table {
  database: Database;
  name: string;
  terms: Terms;
  /** What orders the rows that tie. */
  order: Sql;
  /** The records that a query finds. */
  read(query: Query, limit: number, offset: number): Promise<JsonObject[]>;
  /** A computed value, as the driver gives it. */
  decode(cell: unknown, isNumber: boolean): Json;
  /** The id that a new record of this number gets, if it must have a certain form. */
  madeUpId?(number: number): string | undefined;
  /** These two give the record as it then stands. */
  insert(document: JsonObject): Promise<JsonObject>;
  replace(where: Condition, before: JsonObject, after: JsonObject): Promise<JsonObject>;
  delete(where: Condition, document: JsonObject): Promise<void>;
}

/** Null is less than any value. */
export async function select(table: Table, where: Condition, page: Page): Promise<JsonObject[]> {
  if (page.limit === 0) return [];
  const direction = page.descending ? "desc" : "asc";
  const term = page.by && table.terms.term(page.by);
  const query = table.database.selectFrom(table.name).where(where);
  const ordered = term
    ? query
        .orderBy(sql`case when ${term} is null then 0 else 1 end`, direction)
        .orderBy(term, direction)
        .orderBy(table.order)
    : query.orderBy(table.order, direction);
  return table.read(ordered, page.limit, page.offset ?? 0);
}

/** `name` is one of `AGGREGATES`, or `count`. */
export async function aggregate(table: Table, name: string, field: Field | undefined, where: Condition): Promise<Json> {
  const term = field ? table.terms.term(field) : sql`*`;
  // A sum of integers is an error once it outgrows 64 bits.
  const value = sql`${sql.raw(name)}(${name === "sum" ? sql`1.0 * ${term}` : term})`.as("value");
  const [row] = await table.database.selectFrom(table.name).select(value).where(where).execute();
  return table.decode(row?.value, field?.type !== "string");
}

export const count = async (table: Table, where: Condition): Promise<number> =>
  Number(await aggregate(table, "count", undefined, where));
