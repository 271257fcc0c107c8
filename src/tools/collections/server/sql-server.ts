/** Experimental: written from the manuals, and never run against a server. Its JSON is text to the catalogue, so it has no nested fields. */

import { isIP } from "node:net";
import { MssqlDialect, sql } from "kysely";
import type { ConnectionOptions } from "tedious";
import { messageOf, UserError } from "../../../core/errors.js";
import { suggest } from "../../../core/text.js";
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
const NO_SUCH_RIGHT = 1088;
const FIRST_USER_ERROR = 50_000;

// Style 126 is ISO 8601 for dates, and keeps the digits of money. Only style 3 keeps all those of a float.
// Style 127 is 126 in UTC.
const asText = ({ name, kind, type }: Column): Sql =>
  sql`convert(nvarchar(max), ${sql.id(name)}, ${sql.lit(kind === "float" ? 3 : type?.startsWith("datetimeoffset") ? 127 : 126)})`;

const PARAMETERS = ["database", "instanceName", "encrypt", "trustServerCertificate"];

function optionsOf(url: URL, server: string): ConnectionOptions {
  const given = new Map([...url.searchParams].map(([name, value]) => [name.toLowerCase(), value]));
  const stray = [...url.searchParams.keys()].find(
    (name) => !PARAMETERS.some((known) => known.toLowerCase() === name.toLowerCase()),
  );
  if (stray !== undefined)
    throw new UserError({
      what: `Its url has the unknown parameter "${stray}".`,
      next: suggest(stray, PARAMETERS, "parameters"),
    });
  const instanceName = given.get("instancename");
  const trustServerCertificate = given.get("trustservercertificate")?.toLowerCase() === "true";
  return {
    ...(instanceName && !url.port ? { instanceName } : { port: Number(url.port || 1433) }),
    database: given.get("database") ?? (decodeURIComponent(url.pathname.slice(1)) || undefined),
    encrypt: given.get("encrypt")?.toLowerCase() !== "false",
    trustServerCertificate,
    // Before version 20 the driver would give TLS the address as the server's name, which Node 26 refuses.
    serverName: isIP(server) && trustServerCertificate ? "localhost" : undefined,
    connectTimeout: CONNECT_MS,
    requestTimeout: STATEMENT_MS,
  };
}

/** `=` ignores spaces at the end of a text, so both sides end in a character that sorts before any other. */
const END = sql`nchar(1)`;

export const sqlServer: Dialect = {
  async connect(url) {
    const server = url.hostname.replace(/^\[|\]$/g, "");
    const options = optionsOf(url, server);
    const [tedious, tarn] = await loadDriver("tedious tarn", () => Promise.all([import("tedious"), import("tarn")]));
    const [userName, password] = [url.username, url.password].map(decodeURIComponent);
    const authentication = { type: "default", options: { userName, password } } as const;
    return new MssqlDialect({
      tarn: { ...tarn, options: { min: 0, max: 1, propagateCreateError: true } },
      tedious: {
        ...tedious,
        connectionFactory: () => new tedious.Connection({ server, options, authentication }),
      },
    });
  },
  settings: () => [],
  async catalogue(database, schema, table) {
    const { rows } = await sql<
      Omit<Column, "kind"> & { type: string; scale: number; relation: string; commits: boolean }
    >`
      select c.name, coalesce(type_name(c.system_type_id), '') as type, c.scale, o.type as relation,
        cast(cast(c.is_computed as int) + c.generated_always_type as bit) as isComputed,
        c.is_identity as isIdentity, cast(c.default_object_id as bit) as hasDefault,
        cast(1 - has_perms_by_name(quotename(schema_name(o.schema_id)) + '.' + quotename(o.name), 'OBJECT', 'SELECT', c.name, 'COLUMN') as bit) as isDenied,
        cast((
          select count(*) from sys.indexes i
            join sys.index_columns k on k.object_id = i.object_id and k.index_id = i.index_id
          where i.object_id = c.object_id and i.is_primary_key = 1 and k.column_id = c.column_id
        ) as bit) as isKey,
        cast((
          select count(*) from sys.triggers t
          where t.parent_id = c.object_id
            and ' ' + lower(coalesce(object_definition(t.object_id), 'commit')) + ' ' like '%[^a-z_]commit[^a-z_]%'
        ) as bit) as commits
      from sys.columns c join sys.objects o on o.object_id = c.object_id
      where c.object_id = object_id(coalesce(quotename(${schema}) + '.', '') + quotename(${table}))
      order by c.column_id`.execute(database);
    return {
      columns: rows.map(({ type, scale, relation, commits, ...column }) => ({
        ...column,
        type: `${type}(${scale})`,
        isSingle: type === "real",
        kind: KINDS.find(([name]) => name.test(type))?.[1],
      })),
      lasting:
        rows[0]?.relation.trim() !== "U"
          ? "it is a view or an external table"
          : rows[0].commits
            ? "a trigger of it may commit, or cannot be read without VIEW DEFINITION"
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
    // A column of fixed width is filled up with spaces.
    const text = /^n?char\(/.test(column.type ?? "") ? sql`rtrim(${asText(column)})` : asText(column);
    return sql`((${text} + ${END}) collate Latin1_General_BIN2)`;
  },
  fromTerm: (text) => text.slice(0, -1),
  text: (value) => sql`(${value} + ${END})`,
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
  advice(error) {
    if (/ServerName to an IP/i.test(messageOf(firstOf(error))))
      return "Name the server by its host name, or install tedious 20.";
    if (Number(field(firstOf(error), "number")) !== NO_SUCH_RIGHT) return undefined;
    return "An insert sets the identity column, which needs ALTER on the table and can move its counter. Grant that, or leave insert out of can.";
  },
  refusal(error) {
    const number = Number(field(firstOf(error), "number"));
    return number >= FIRST_USER_ERROR ? "rule" : REFUSALS.find(([, numbers]) => numbers.includes(number))?.[0];
  },
};
