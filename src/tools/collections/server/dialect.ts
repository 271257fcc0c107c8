/** What differs between database servers. */
import { type Dialect as Driver, sql } from "kysely";
import { codeOf, messageOf, UserError } from "../../../core/errors.js";
import { type Json, jsonText, stringifyJson } from "../../../core/json.js";
import type { Item, Sql } from "../filter.js";
import type { FieldType } from "../settings.js";
import type { Database, Query } from "../table.js";
import type { Refusal } from "../wording.js";

export const CONNECT_MS = 10_000;
export const STATEMENT_MS = 60_000;

export interface Column {
  name: string;
  /** Undefined for bytes and the like, which are left out. A `list` is an array of the server's own. */
  kind: "string" | "uuid" | "number" | "float" | "boolean" | "json" | "list" | undefined;
  /** The server's own name for its type, where the dialect needs that. */
  type?: string;
  isKey: boolean;
  isComputed: boolean;
  isIdentity: boolean;
  hasDefault: boolean;
  /** The login may not read it. */
  isDenied?: boolean;
  /** It has 32 bits, and the server widens it before it compares or spells it. */
  isSingle?: boolean;
}

export interface Catalogued {
  /** None if there is no such table. */
  columns: Column[];
  /** Why a write to it could outlast a rollback. */
  lasting: string | undefined;
}

export interface Dialect {
  connect(url: URL): Promise<Driver>;
  /** Run first in each transaction. */
  settings(url: URL): string[];
  catalogue(database: Database, schema: string | null, table: string): Promise<Catalogued>;
  /** Every value is read as text, so that no driver rounds a number or moves a date. */
  asText(column: Column): Sql;
  /** As `Terms.term`. `inner` leads into a JSON column. */
  term(column: Column, inner: string[], type: FieldType): Sql;
  /** A term's text as its column holds it, where the two differ. */
  fromTerm?(text: string): string;
  /** To compare with a term: text, or a list as JSON. */
  text(value: string, isList: boolean): Sql;
  /** A text as the server would spell it in this column, where one value has several spellings. */
  respelled(column: Column, value: string): string | undefined;
  position(text: Sql, part: string): Sql;
  holds(column: Column, inner: string[], item: Item): Sql;
  /** To store in the column, or to compare with it as it is. */
  stored(column: Column, value: Json): Sql;
  page(query: Query, limit: number, offset: number): Query;
  insert(table: Sql, columns: Column[], values: Sql[]): Sql;
  /** Undefined if the error is not about the data that was given. */
  refusal(error: unknown): Refusal | undefined;
  /** What to do about a failure whose own words do not say. */
  advice?(error: unknown): string | undefined;
  /** Rolls back, and tells whether a change stayed. For a server on which that can happen unforeseen. */
  leavesChange?(transaction: Database): Promise<boolean>;
}

/** A host with several addresses fails with an error for each, and so may one statement on SQL Server. */
export const firstOf = (error: unknown): unknown =>
  (error instanceof AggregateError ? error.errors : [error].flat())[0];

export const namesOf = (columns: Column[]): Sql => sql.join(columns.map(({ name }) => sql.id(name)));

export function storedPlainly({ kind }: Column, value: Json): Sql {
  if (kind === "json") return sql.val(stringifyJson(value));
  if (typeof value === "boolean") return sql.lit(Number(value));
  return typeof value === "number" || typeof value === "bigint" ? sql.lit(value) : sql.val(jsonText(value));
}

export const lowerAscii = (text: string): string => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/** For servers whose `lower` folds other letters too. Only the letters of the part matter. */
export const foldedFor = (text: Sql, part: string): Sql =>
  [...new Set(lowerAscii(part).match(/[a-z]/g))].reduce(
    (folded, letter) => sql`replace(${folded}, ${sql.lit(letter.toUpperCase())}, ${sql.lit(letter)})`,
    text,
  );

/** For a url that asks for TLS only where the server has it. `open` throws if it cannot connect. */
export async function preferringTls<T>(open: (usesTls: boolean) => Promise<T>): Promise<T> {
  try {
    return await open(true);
  } catch (error) {
    if (!/does not support (SSL|secure)/i.test(messageOf(error))) throw error;
    return open(false);
  }
}

export async function loadDriver<T>(packages: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (error) {
    if (!codeOf(error)?.includes("MODULE_NOT_FOUND")) throw error;
    throw new UserError({ what: "Its driver is not installed.", next: `Run npm install --save-dev ${packages}.` });
  }
}
