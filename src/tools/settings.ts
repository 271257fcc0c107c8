import { encodingShape } from "../core/encoding.js";
import { schemaSource } from "../core/schema/load.js";
import {
  count,
  dictionary,
  duration,
  either,
  flag,
  json,
  jsonObject,
  list,
  names,
  oneOf,
  type Parsed,
  positive,
  refine,
  type Shape,
  ShapeError,
  share,
  shorthand,
  struct,
  text,
} from "../core/shape.js";

export const fixedShape = refine(
  struct({}, { description: text, parameters: schemaSource, returns: json, throws: text }),
  (tool) => {
    if ((tool.returns === undefined) !== (tool.throws === undefined)) return tool;
    const next = "Give it one of returns, throws, module, mcp, hosted, collections, routes and docs.";
    throw new ShapeError("The tool must say what it does, in one way.", next);
  },
);
export type FixedSettings = Parsed<typeof fixedShape>;

export const moduleShape = struct({ module: text }, { sources: list(text), replay: flag, timeout: duration });
export type ModuleSettings = Parsed<typeof moduleShape>;

const serverShape = refine(
  struct({}, { command: text, args: list(text), env: dictionary(text), url: text, headers: dictionary(text) }),
  (server) => {
    if ((server.command === undefined) !== (server.url === undefined)) return server;
    throw new ShapeError("An MCP server needs either a command or a url.", "Give one of the two.");
  },
);
export const mcpShape = struct(
  { mcp: serverShape },
  { allow: names, sources: list(text), replay: flag, timeout: duration },
);
export type McpSettings = Parsed<typeof mcpShape>;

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

const scalarType = oneOf("string", "int", "number", "bool", "date", "guid");
const parameterType: Shape<Parsed<typeof scalarType> | string[]> = {
  parse: (value) => (Array.isArray(value) ? list(text).parse(value) : scalarType.parse(value)),
  schema: () => ({ anyOf: [scalarType.schema(), { type: "array" }] }),
};
const parameterShape = shorthand(
  "type",
  struct({}, { type: parameterType, hint: text, required: flag }),
  parameterType,
);
export type RouteParameter = Parsed<typeof parameterShape>;

export const routesShape = struct(
  { routes: dictionary(struct({}, { description: text, params: dictionary(parameterShape) })) },
  { routePrompt: flag },
);
export type RoutesSettings = Parsed<typeof routesShape>;

export const docsShape = struct(
  {
    docs: struct(
      { files: list(text) },
      {
        embeddings: text,
        topK: positive,
        url: text,
        search: flag,
        chunkSize: positive,
        chunkOverlap: count,
        targetChunks: positive,
        maxContextTokens: positive,
        cache: count,
        reuseSimilar: either(flag, struct({}, { cosine: share, overlap: share })),
      },
    ),
  },
  {},
);
export type DocsSettings = Parsed<typeof docsShape>["docs"];
