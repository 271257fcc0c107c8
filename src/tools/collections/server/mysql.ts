/** MySQL and MariaDB. */
import { MysqlDialect, sql } from "kysely";
import type { SslOptions } from "mysql2";
import { UserError } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json.js";
import { readText } from "../../../formats/decode.js";
import { field } from "../../../formats/shape.js";
import type { Sql } from "../filter.js";
import type { Database } from "../table.js";
import type { Refusal } from "../wording.js";
import {
  CONNECT_MS,
  type Column,
  type Dialect,
  foldedFor,
  loadDriver,
  lowerAscii,
  namesOf,
  preferringTls,
  STATEMENT_MS,
  storedPlainly,
} from "./dialect.js";

import { fractionOf, timeOf } from "./times.js";

const KINDS: [RegExp, Column["kind"]][] = [
  [/^(tinyint|bit)\(1\)/, "boolean"],
  [/^((tiny|small|medium|big)?int|decimal|year)\b/, "number"],
  [/^(float|double)/, "float"],
  [/^json/, "json"],
  [/^uuid/, "uuid"],
  [/^((var)?char|(tiny|medium|long)?text|enum|set|date|time|inet)/, "string"],
];

const REFUSALS: [Refusal, number[]][] = [
  ["missing", [1048, 1364]],
  ["taken", [1062]],
  ["linked", [1451, 1452]],
  ["unfit", [1264, 1265, 1292, 1366, 1406, 3140]],
  ["rule", [1369, 1644, 3819, 4025]],
];

const NOT_ALL_ROLLED_BACK = 1196;

const asUtf8 = (value: Sql): Sql => sql`convert(${value} using utf8mb4)`;
const asBytes = (value: Sql): Sql => sql`cast(${asUtf8(value)} as binary)`;
const jsonAt = ({ name }: Column, inner: string[]): Sql =>
  sql`json_extract(${sql.id(name)}, ${["$", ...inner.map((key) => JSON.stringify(key))].join(".")})`;

/** MariaDB's JSON is text with this check. MySQL has no such column in its catalogue. */
async function checkedAsJson(database: Database, isThisTable: Sql): Promise<string[]> {
  const {
    rows: [server],
  } = await sql<{ version: string }>`select version() as version`.execute(database);
  if (!server?.version.includes("MariaDB")) return [];
  const { rows } = await sql<{ clause: string }>`
    select clause from (
      select constraint_schema as table_schema, table_name, check_clause as clause from information_schema.check_constraints
    ) checks where ${isThisTable}`.execute(database);
  return rows.flatMap(({ clause }) => /^json_valid\(`(.+)`\)$/.exec(clause)?.[1] ?? []);
}

/** BOOLEAN is another name for tinyint(1), which is used for small numbers too. */
async function withTrueKind(database: Database, table: Sql, column: Column): Promise<Column> {
  if (column.kind !== "boolean") return column;
  const { rows } = await sql`select 1 from ${table} where ${sql.id(column.name)} not in (0, 1) limit 1`.execute(
    database,
  );
  return rows.length > 0 ? { ...column, kind: "number" } : column;
}

async function whyLasting(database: Database, home: Sql, table: string): Promise<string | undefined> {
  const { rows } = await sql<{ name: string; engine: string | null }>`
    select t.table_name as name, t.engine as engine
    from information_schema.tables t left join information_schema.engines e on e.engine = t.engine
    where t.table_schema = ${home} and coalesce(e.transactions, 'NO') <> 'YES' and (
      t.table_name = ${table} or t.engine is not null and exists (
        select 1 from information_schema.triggers g where g.event_object_schema = ${home} and g.event_object_table = ${table}
      ))
    order by t.table_name = ${table} desc`.execute(database);
  const [{ name, engine } = {}] = rows;
  if (name === undefined) return undefined;
  if (name !== table) return `its triggers could write to "${name}", whose engine is ${engine}`;
  return engine ? `its engine is ${engine}` : "it is a view";
}

/** The driver knows only its own `ssl`, and would log in without TLS where a url asks for it in MySQL's words. */
function tlsOf(url: URL): { uri: string; ssl?: SslOptions; isOptional?: boolean } {
  const rest = new URL(url);
  const asked = new Map<string, string>();
  for (const [name, value] of url.searchParams) {
    if (name === "ssl" || !/ssl|tls/i.test(name)) continue;
    asked.set(name.toLowerCase().replace(/[-_]/g, ""), value);
    rest.searchParams.delete(name);
  }
  const caFile = asked.get("sslca");
  const mode = asked.get("sslmode")?.toUpperCase() ?? (caFile ? "VERIFY_CA" : "DISABLED");
  const stray = [...asked.keys()].find((name) => name !== "sslmode" && name !== "sslca");
  if (stray !== undefined || !/^(DISABLED|PREFERRED|REQUIRED|VERIFY_CA|VERIFY_IDENTITY)$/.test(mode))
    throw new UserError({
      what: `Its url asks for TLS in a way that llmtest does not know: ${stray ?? `ssl-mode=${mode}`}.`,
      next: "Write ssl-mode=REQUIRED, VERIFY_CA or VERIFY_IDENTITY, and ssl-ca=<file> for an authority of your own.",
    });
  const ssl = {
    rejectUnauthorized: mode.startsWith("VERIFY"),
    verifyIdentity: mode === "VERIFY_IDENTITY",
    ca: caFile && readText(caFile),
  };
  return { uri: rest.href, ssl: mode === "DISABLED" ? undefined : ssl, isOptional: mode === "PREFERRED" };
}

export const mysql: Dialect = {
  async connect(url) {
    const { default: driver } = await loadDriver("mysql2", () => import("mysql2"));
    const numbers = { supportBigNumbers: true, bigNumberStrings: true };
    const limits = { connectionLimit: 1, connectTimeout: CONNECT_MS };
    const { uri, ssl, isOptional } = tlsOf(url);
    async function open(usesTls: boolean): Promise<MysqlDialect> {
      const pool = driver.createPool({
        uri,
        charset: "utf8mb4",
        ...numbers,
        ...limits,
        ...(usesTls && ssl && { ssl }),
      });
      (await pool.promise().getConnection()).release();
      return new MysqlDialect({ pool });
    }
    return isOptional ? preferringTls(open) : open(true);
  },
  // The driver escapes with backslashes, which another sql_mode would not read.
  settings: () => [
    `set sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO', time_zone = '+00:00', div_precision_increment = 30,
      lock_wait_timeout = ${STATEMENT_MS / 1000}, innodb_lock_wait_timeout = ${STATEMENT_MS / 1000}`,
  ],
  async catalogue(database, schema, table) {
    const home = sql`coalesce(${schema}, database())`;
    const isThisTable = sql`table_schema = ${home} and table_name = ${table}`;
    const { rows } = await sql<{ name: string; type: string; role: string; extra: string; fallback: string | null }>`
      select column_name as name, ${asUtf8(sql`column_type`)} as type, column_key as role, extra as extra,
        column_default as fallback
      from information_schema.columns where ${isThisTable} order by ordinal_position`.execute(database);
    const json = await checkedAsJson(database, isThisTable);
    const columns = rows.map(
      ({ name, type, role, extra, fallback }): Column => ({
        name,
        type,
        kind: json.includes(name) ? "json" : KINDS.find(([pattern]) => pattern.test(type))?.[1],
        isKey: role === "PRI",
        isComputed: /(virtual|stored) generated/i.test(extra),
        isIdentity: /auto_increment/i.test(extra),
        hasDefault: fallback !== null && fallback !== "NULL",
      }),
    );
    const whole = schema === null ? sql.id(table) : sql.id(schema, table);
    return {
      columns: await Promise.all(columns.map((column) => withTrueKind(database, whole, column))),
      lasting: await whyLasting(database, home, table),
    };
  },
  asText: ({ name, kind }) => sql`cast(${kind === "boolean" ? sql`${sql.id(name)} <> 0` : sql.id(name)} as char)`,
  respelled({ type = "" }, value) {
    const [, name, places = 0] = /^(datetime|timestamp)(?:\((\d)\))?/.exec(type) ?? [];
    const time = name === undefined ? undefined : timeOf(value, name === "timestamp");
    return time && `${time.day} ${time.clock}${fractionOf(time, Number(places))}`;
  },
  term(column, inner, type) {
    const own = sql.id(column.name);
    if (column.kind === "number") return own;
    if (column.kind === "float") return sql`(cast(${own} as char) + 0e0)`;
    if (column.kind === "boolean") return sql`(${own} <> 0)`;
    if (column.kind !== "json") return asBytes(own);
    const value = jsonAt(column, inner);
    const [kind, text] = [sql`json_type(${value})`, sql`json_unquote(${value})`];
    if (type === "boolean") return sql`(case when ${kind} = 'BOOLEAN' then ${text} = 'true' end)`;
    if (type === "number")
      return sql`(case when ${kind} in ('INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL') then ${text} + 0e0 end)`;
    return sql`(case when ${kind} <> 'NULL' then ${asBytes(text)} end)`;
  },
  text: (value, isList) => asBytes(isList ? sql`json_extract(${value}, '$')` : sql.val(value)),
  position: (text, part) => sql`instr(${foldedFor(text, part)}, ${asBytes(sql.val(lowerAscii(part)))})`,
  holds: (column, inner, item) => sql`json_contains(${jsonAt(column, inner)}, ${stringifyJson([item])})`,
  stored: storedPlainly,
  page: (query, limit, offset) => query.limit(limit).offset(offset),
  insert: (table, columns, values) => sql`insert into ${table} (${namesOf(columns)}) values (${sql.join(values)})`,
  refusal: (error) => REFUSALS.find(([, numbers]) => numbers.includes(Number(field(error, "errno"))))?.[0],
  // A trigger can reach another database, and MySQL hides triggers from a user who may not make them.
  async leavesChange(transaction) {
    await sql`rollback`.execute(transaction);
    const { rows } = await sql<{ Code: number }>`show warnings`.execute(transaction);
    return rows.some(({ Code }) => Number(Code) === NOT_ALL_ROLLED_BACK);
  },
};
