import { encodingShape } from "../../formats/encoding.js";
import { schemaSource } from "../../formats/json-schema/load.js";
import type { Parsed, Shape } from "../../formats/shape.js";
import {
  dictionary,
  field,
  jsonObject,
  list,
  names,
  oneOf,
  positive,
  refine,
  struct,
  text,
} from "../../formats/shape.js";

export const READING = ["get", "query", "count", "aggregate"] as const;
const CAPABILITIES = [...READING, "insert", "update", "delete"] as const;
export type Capability = (typeof CAPABILITIES)[number];

const capabilities: Shape<Capability[]> = refine(list(oneOf("all", "readOnly", ...CAPABILITIES)), (given) =>
  CAPABILITIES.filter(
    (each) =>
      given.includes(each) ||
      given.includes("all") ||
      (given.includes("readOnly") && READING.some((read) => read === each)),
  ),
);

const rows = list(jsonObject);
const onServer = struct({ url: text, table: text }, { sources: list(text) });
export type ServerData = Parsed<typeof onServer>;
export type LocalData = string | Parsed<typeof rows>;

/** Any other mapping is a single row. */
const namesServer = (value: unknown): boolean =>
  field(value, "url") !== undefined &&
  (field(value, "table") !== undefined ||
    /^(\$\{|(postgres|mysql|mariadb|mssql|sqlserver))/.test(String(field(value, "url"))));

const dataShape: Shape<LocalData | ServerData> = {
  parse: (value) =>
    typeof value === "string" ? value : namesServer(value) ? onServer.parse(value) : rows.parse(value),
  schema: () => ({ anyOf: [{ type: ["string", "array"] }, onServer.schema()] }),
};

const collectionShape = struct(
  { data: dataShape },
  {
    table: text,
    encoding: encodingShape,
    can: capabilities,
    description: text,
    id: text,
    schema: schemaSource,
    fields: dictionary(text),
    ignore: names,
    allow: names,
    maxPageSize: positive,
  },
);
export type CollectionSettings = Parsed<typeof collectionShape>;
export const collectionsShape = struct({ collections: dictionary(collectionShape) }, {});

export type FieldType = "string" | "number" | "boolean" | "array";

export interface Field {
  /** The dotted path. */
  name: string;
  path: string[];
  type: FieldType;
  description?: string;
  /** Made up here, or as the server's catalogue has it: no name from a model ever stands in SQL. */
  column: string;
}
