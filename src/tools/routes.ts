import { asText, canonical, isJsonObject, type Json, type JsonObject, toJson } from "../core/json.js";
import { instantOf } from "../formats/dates.js";
import type { Parsed, Shape } from "../formats/shape.js";
import { dictionary, flag, list, oneOf, shorthand, struct, text } from "../formats/shape.js";

import { type Navigation, type Tool, ToolError, type ToolSource } from "./source.js";
import { NO_PARAMETERS, ROUTES } from "./wording.js";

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

type Parameters = Record<string, RouteParameter>;

const sameWord = (names: string[], written: string): string | undefined =>
  names.find((name) => name === written) ?? names.find((name) => name.toLowerCase() === written.trim().toLowerCase());

/** Undefined if the text is no such value. No locale takes part: `1,5` is refused rather than read as 15 or 1.5. */
function convert(type: RouteParameter["type"], written: string): Json | undefined {
  const word = written.trim();
  if (Array.isArray(type)) return sameWord(type, word);
  switch (type) {
    case "int":
      return /^[+-]?\d+$/.test(word) && Number.isSafeInteger(Number(word)) ? Number(word) : undefined;
    case "number":
      return /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(word) && Number.isFinite(Number(word))
        ? Number(word)
        : undefined;
    case "bool":
      return /^(true|false)$/i.test(word) ? word.toLowerCase() === "true" : undefined;
    case "date":
      return instantOf(word) === undefined ? undefined : word;
    case "guid": {
      const parts = /^\{?([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})\}?$/i.exec(word);
      return parts?.slice(1).join("-").toLowerCase();
    }
    default:
      return written;
  }
}

function convertAll(parameters: Parameters, given: JsonObject): JsonObject {
  const names = Object.keys(parameters);
  const problems: string[] = [];
  const args = new Map<string, Json | undefined>();
  for (const [written, value] of Object.entries(given)) {
    const name = sameWord(names, written);
    if (name === undefined) problems.push(ROUTES.unknownParameter(written, names.toSorted()));
    else if (value !== null && value !== "") {
      const { type = "string" } = parameters[name] ?? {};
      args.set(name, typeof value === "object" ? undefined : convert(type, String(value)));
      if (args.get(name) === undefined)
        problems.push(ROUTES.badValue(name, Array.isArray(type) ? ROUTES.choices(type) : ROUTES.types[type]));
    }
  }
  problems.push(...names.filter((name) => parameters[name]?.required && !args.has(name)).map(ROUTES.missing));
  if (problems.length > 0) throw new ToolError(problems.sort().join(" "));
  return Object.fromEntries(args);
}

const NAVIGATE_PARAMETERS: JsonObject = {
  type: "object",
  properties: {
    route: { type: "string", description: ROUTES.route },
    args: { type: "object", description: ROUTES.args, additionalProperties: { type: "string" } },
    relative: { type: "boolean", description: ROUTES.relative },
  },
  required: ["route"],
};

export function routesSource({ routes, routePrompt }: RoutesSettings): ToolSource {
  // Sorted, because the order of keys in a config must not reach a snapshot key.
  const listed = Object.keys(routes)
    .filter((name) => routes[name]?.description && Object.keys(routes[name]?.params ?? {}).length > 0)
    .sort();
  const catalog = listed.map((route) => {
    const { description, params = {} } = routes[route] ?? {};
    const describe = (name: string): object => ({ name, type: "string", required: false, ...params[name] });
    return toJson({ route, description, params: Object.keys(params).sort().map(describe) });
  });
  return {
    open() {
      const navigations: Navigation[] = [];
      const navigate: Tool["run"] = ({ route: written, args, relative }) => {
        const route = sameWord(Object.keys(routes), asText(written));
        if (route === undefined) throw new ToolError(ROUTES.unknownRoute(asText(written), listed));
        const given = args ?? {};
        if (!isJsonObject(given)) throw new ToolError(ROUTES.badArgs);
        const converted = convertAll(routes[route]?.params ?? {}, given);
        navigations.push({ route, args: converted, relative: String(relative).toLowerCase() === "true" });
        return { navigated: route, args: converted };
      };
      return {
        navigations,
        routes: Object.fromEntries(
          Object.entries(routes).map(([name, { params }]) => [name, Object.keys(params ?? {})]),
        ),
        instructions: routePrompt ? ROUTES.catalog(catalog.map(canonical).join("\n")) : undefined,
        tools: [
          { name: "list_routes", description: ROUTES.list, parameters: NO_PARAMETERS, run: () => catalog },
          { name: "navigate", description: ROUTES.navigate, parameters: NAVIGATE_PARAMETERS, run: navigate },
        ],
      };
    },
  };
}
