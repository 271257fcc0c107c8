import { PostgresDialect, sql } from "kysely";
import { codeOf } from "../../../core/errors.js";
import { jsonText, stringifyJson } from "../../../core/json.js";
import type { Sql } from "../filter.js";
import type { Refusal } from "../wording.js";
import {
  CONNECT_MS,
  type Column,
  type Dialect,
  loadDriver,
  lowerAscii,
  namesOf,
  preferringTls,
  STATEMENT_MS,
} from "./dialect.js";

import { fractionOf, timeOf } from "./times.js";

const KINDS: [RegExp, Column["kind"]][] = [
  [/^_?(bytea|vector|halfvec|tsvector|geometry|geography)$/, undefined],
  [/^_/, "list"],
  [/^(int[248]|numeric|money)$/, "number"],
  [/^float[48]$/, "float"],
  [/^bool$/, "boolean"],
  [/^jsonb?$/, "json"],
  [/^uuid$/, "uuid"],
  [/^/, "string"],
];

/** By the start of the SQLSTATE. */
const REFUSALS: [string, Refusal][] = [
  ["23502", "missing"],
  ["23505", "taken"],
  ["23503", "linked"],
  ["23001", "linked"],
  ["22", "unfit"],
  ["23", "rule"],
  ["44", "rule"],
  ["P0", "rule"],
];

/** As text, money has a currency sign and sorts wrongly. */
const valueIn = ({ name, type }: Column): Sql =>
  type === "money" ? sql`cast(${sql.id(name)} as numeric)` : sql.id(name);

const jsonAt = ({ name }: Column, inner: string[]): Sql =>
  sql`nullif(to_jsonb(${sql.id(name)}) #> cast(${inner} as text[]), 'null')`;

/** To libpq, and so to psql and Prisma, these modes check no certificate. To the driver they do. */
function driverUrl(url: URL, usesTls: boolean): string {
  const fitted = new URL(url);
  const { searchParams: query } = fitted;
  const checksNothing =
    /^(require|prefer|allow)$/.test(query.get("sslmode") ?? "") &&
    !query.has("sslrootcert") &&
    query.get("sslaccept") !== "strict";
  if (!usesTls || checksNothing) query.set("sslmode", usesTls ? "no-verify" : "disable");
  return fitted.href;
}

export const postgres: Dialect = {
  async connect(url) {
    const { default: pg } = await loadDriver("pg", () => import("pg"));
    async function open(usesTls: boolean): Promise<PostgresDialect> {
      const pool = new pg.Pool({
        connectionString: driverUrl(url, usesTls),
        max: 1,
        connectionTimeoutMillis: CONNECT_MS,
      });
      // Unheard, a lost connection would end the process. The query that meets it fails by itself.
      pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
      (await pool.connect()).release();
      return new PostgresDialect({ pool });
    }
    return /^(prefer|allow)$/.test(url.searchParams.get("sslmode") ?? "") ? preferringTls(open) : open(true);
  },
  settings: ({ searchParams }) => [
    `set local statement_timeout = ${STATEMENT_MS}; set local time zone 'UTC'; set local datestyle = 'ISO, YMD'`,
    // Deferred ones would wait for a commit that never comes.
    "set constraints all immediate",
    // As in Prisma's urls.
    ...searchParams.getAll("schema").map((name) => `set local search_path = "${name.replaceAll('"', '""')}"`),
  ],
  async catalogue(database, schema, table) {
    const { rows } = await sql<Omit<Column, "kind"> & { type: string; relation: string }>`
      select a.attname as name, coalesce(base.typname, t.typname) as type, c.relkind as relation,
        exists (select from pg_index i where i.indrelid = c.oid and i.indisprimary and a.attnum = any(i.indkey)) as "isKey",
        a.attgenerated <> '' as "isComputed", a.attidentity <> '' as "isIdentity", a.atthasdef as "hasDefault",
        not has_column_privilege(c.oid, a.attnum, 'select') as "isDenied"
      from pg_class c
        join pg_attribute a on a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
        join pg_type t on t.oid = a.atttypid
        left join pg_type base on base.oid = t.typbasetype
      where c.oid = to_regclass(concat_ws('.', quote_ident(${schema}), quote_ident(${table})))
      order by a.attnum`.execute(database);
    return {
      columns: rows.map(({ relation, ...column }) => ({
        ...column,
        kind: KINDS.find(([name]) => name.test(column.type))?.[1],
      })),
      lasting: /[rp]/.test(rows[0]?.relation ?? "") ? undefined : "it is a view or a foreign table",
    };
  },
  asText: (column) =>
    sql`cast(${column.kind === "list" ? sql`to_jsonb(${valueIn(column)})` : valueIn(column)} as text)`,
  respelled({ type }, value) {
    const time = type === "timestamptz" || type === "timestamp" ? timeOf(value, type === "timestamptz") : undefined;
    return time && `${time.day} ${time.clock}${fractionOf(time, 0)}${type === "timestamptz" ? "+00" : ""}`;
  },
  term(column, inner, type) {
    const own = valueIn(column);
    if (column.kind === "number") return own;
    if (column.kind === "float") return sql`cast(cast(${own} as text) as numeric)`;
    if (column.kind === "boolean") return sql`cast(${own} as integer)`;
    if (column.kind !== "json" && column.kind !== "list") return sql`(cast(${own} as text) collate "C")`;
    const value = jsonAt(column, inner);
    if (type === "string" || type === "array") return sql`((${value} #>> '{}') collate "C")`;
    const typed = type === "number" ? sql`cast(${value} as numeric)` : sql`cast(cast(${value} as boolean) as integer)`;
    return sql`(case when jsonb_typeof(${value}) = ${sql.lit(type)} then ${typed} end)`;
  },
  text: (value, isList) => sql`cast(${isList ? sql`cast(${value} as jsonb)` : value} as text)`,
  position: (text, part) => sql`strpos(lower(${text}), ${lowerAscii(part)})`,
  holds: (column, inner, item) => sql`${jsonAt(column, inner)} @> cast(${stringifyJson([item])} as jsonb)`,
  stored: ({ kind }, value) =>
    sql.val(kind === "list" ? value : kind === "json" ? stringifyJson(value) : jsonText(value)),
  page: (query, limit, offset) => query.limit(limit).offset(offset),
  insert: (table, columns, values) =>
    sql`insert into ${table} (${namesOf(columns)}) overriding system value values (${sql.join(values)})`,
  refusal: (error) => REFUSALS.find(([start]) => codeOf(error)?.startsWith(start))?.[1],
};
