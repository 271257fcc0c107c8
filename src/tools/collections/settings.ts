import { encodingShape } from "../../formats/encoding.js";
import { schemaSource } from "../../formats/json-schema/load.js";
import type { Parsed, Shape } from "../../formats/shape.js";
import { dictionary, jsonObject, list, names, oneOf, positive, refine, struct, text } from "../../formats/shape.js";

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
const rowsOrPath: Shape<string | Parsed<typeof rows>> = {
  parse: (value) => (typeof value === "string" ? value : rows.parse(value)),
  schema: () => ({ type: ["string", "array"] }),
};

const collectionShape = struct(
  { data: rowsOrPath },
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
  /** Made up here: no name from a user or a model ever stands in SQL. */
  column: string;
}
