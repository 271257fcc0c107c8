/** Written from the manuals. Its JSON is text to the catalogue, so it has no nested fields. */
import { MssqlDialect, sql } from "kysely";
import { field } from "../../../formats/shape.js";
import type { Sql } from "../filter.js";
import type { Refusal } from "../wording.js";
import {
  CONNECT_MS,
  type Column,
  type Dialect,
  firstOf,
  foldedFor,
  loadDriver,
  lowerAscii,
  namesOf,
  STATEMENT_MS,
  storedPlainly,
} from "./dialect.js";

import { fractionOf, timeOf } from "./times.js";

const KINDS: [RegExp, Column["kind"]][] = [
  [/^((tiny|small|big)?int|decimal|numeric|(small)?money)$/, "number"],
  [/^(float|real)$/, "float"],
  [/^bit$/, "boolean"],
  [/^uniqueidentifier$/, "uuid"],
  [/^(n?(var)?char|n?text|json|(small)?date(time(2|offset)?)?|time)$/, "string"],
];

const REFUSALS: [Refusal, number[]][] = [
  ["missing", [515]],
  ["taken", [2601, 2627]],
  ["unfit", [220, 241, 242, 245, 2628, 8114, 8115, 8152, 8169]],
  ["rule", [547, 550, 3609]],
];
const FIRST_USER_ERROR = 50_000;

// Style 126 is ISO 8601 for dates, and keeps the digits of money. Only style 3 keeps all those of a float.
// Style 127 is 126 in UTC.
const asText = ({ name, kind, type }: Column): Sql =>
  sql`convert(nvarchar(max), ${sql.id(name)}, ${sql.lit(kind === "float" ? 3 : type?.startsWith("datetimeoffset") ? 127 : 126)})`;

export const sqlServer: Dialect = {
  async connect(url) {
    const [tedious, tarn] = await loadDriver("tedious tarn", () => Promise.all([import("tedious"), import("tarn")]));
    const [userName, password] = [url.username, url.password].map(decodeURIComponent);
    const options = {
      port: Number(url.port || 1433),
      database: decodeURIComponent(url.pathname.slice(1)) || undefined,
      encrypt: url.searchParams.get("encrypt") !== "false",
      trustServerCertificate: url.searchParams.get("trustServerCertificate") === "true",
      connectTimeout: CONNECT_MS,
      requestTimeout: STATEMENT_MS,
    };
    const authentication = { type: "default", options: { userName, password } } as const;
    return new MssqlDialect({
      tarn: { ...tarn, options: { min: 0, max: 1, propagateCreateError: true } },
      tedious: {
        ...tedious,
        connectionFactory: () => new tedious.Connection({ server: url.hostname, options, authentication }),
      },
    });
  },
  settings: [],
  async catalogue(database, schema, table) {
    const { rows } = await sql<
      Omit<Column, "kind"> & { type: string; scale: number; relation: string; commits: boolean }
    >`
      select c.name, coalesce(type_name(c.system_type_id), '') as type, c.scale, o.type as relation,
        cast(cast(c.is_computed as int) + c.generated_always_type as bit) as isComputed,
        c.is_identity as isIdentity, cast(c.default_object_id as bit) as hasDefault,
        cast((
          select count(*) from sys.indexes i
            join sys.index_columns k on k.object_id = i.object_id and k.index_id = i.index_id
          where i.object_id = c.object_id and i.is_primary_key = 1 and k.column_id = c.column_id
        ) as bit) as isKey,
        cast((
          select count(*) from sys.triggers t
          where t.parent_id = c.object_id and lower(object_definition(t.object_id)) + ' ' like '%[^a-z_]commit[^a-z_]%'
        ) as bit) as commits
      from sys.columns c join sys.objects o on o.object_id = c.object_id
      where c.object_id = object_id(coalesce(quotename(${schema}) + '.', '') + quotename(${table}))
      order by c.column_id`.execute(database);
    return {
      columns: rows.map(({ type, scale, relation, commits, ...column }) => ({
        ...column,
        type: `${type}(${scale})`,
        kind: KINDS.find(([name]) => name.test(type))?.[1],
      })),
      lasting:
        rows[0]?.relation.trim() !== "U"
          ? "it is a view or an external table"
          : rows[0].commits
            ? "a trigger of it may commit"
            : undefined,
    };
  },
  asText,
  respelled({ type = "" }, value) {
    const [, name, places] = /^((?:small)?datetime\w*)\((\d)\)/.exec(type) ?? [];
    const time = name === undefined ? undefined : timeOf(value, name === "datetimeoffset");
    // The server leaves out a fraction that is zero.
    return (
      time &&
      `${time.day}T${time.clock}${time.digits && fractionOf(time, Number(places))}${name === "datetimeoffset" ? "Z" : ""}`
    );
  },
  term(column) {
    const own = sql.id(column.name);
    // An average of integers would be cut to one.
    if (column.kind === "number") return sql`cast(${own} as decimal(38, 10))`;
    if (column.kind === "float" || column.kind === "boolean") return sql`cast(${own} as float)`;
    return sql`(${asText(column)} collate Latin1_General_BIN2)`;
  },
  text: (value) => sql.val(value),
  position: (text, part) => sql`charindex(${lowerAscii(part)}, ${foldedFor(text, part)})`,
  holds: ({ name }, _inner, item) =>
    sql`exists (select 1 from openjson(${sql.id(name)}) where value = ${String(item)})`,
  stored: storedPlainly,
  page: (query, limit, offset) => query.offset(offset).fetch(limit),
  insert(table, columns, values) {
    const insert = sql`insert into ${table} (${namesOf(columns)}) values (${sql.join(values)})`;
    if (!columns.some(({ isIdentity }) => isIdentity)) return insert;
    return sql`set identity_insert ${table} on; ${insert}; set identity_insert ${table} off`;
  },
  refusal(error) {
    const number = Number(field(firstOf(error), "number"));
    return number >= FIRST_USER_ERROR ? "rule" : REFUSALS.find(([, numbers]) => numbers.includes(number))?.[0];
  },
};
