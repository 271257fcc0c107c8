/** The library's functions that need no session. */
import { resolve } from "node:path";
import { type CallPattern, callsOf, matchesCall } from "../checks/tool-calls.js";
import type { ToolCallResult } from "../conversation/toolbox.js";
import type { Turn } from "../conversation/turn.js";
import { type JsonObject, toJson } from "../core/json.js";
import type { SchemaIssue } from "../formats/json-schema/wording.js";
import type { Schema } from "./types.js";

/** Says which type a schema describes, so that `ask` can infer it. Only the schema is checked at run time. */
export const schema = <T>(source: JsonObject | string): Schema<T> => source;

/** The JSON Schema of a TypeScript type. It needs the package ts-json-schema-generator. */
export async function schemaOfType(
  file: string,
  type: string,
  { inline = false }: { inline?: boolean } = {},
): Promise<JsonObject> {
  return (await (await import("../formats/json-schema/from-types.js")).schemaOfType(resolve(file), type, inline))
    .schema;
}

/** The ways in which a value breaks a self-contained schema; none if it fits. */
export async function validate(against: JsonObject, value: unknown): Promise<SchemaIssue[]> {
  return (await import("../formats/json-schema/validator.js")).compileSchema(against)(toJson(value));
}

/** A turn's calls that match, each with its result or error. The vendor's own calls count too. */
export function findToolCalls(turn: Turn, pattern: string | CallPattern): ToolCallResult[] {
  const matching = callsOf(turn).filter((call) =>
    matchesCall(call, typeof pattern === "string" ? { name: pattern } : pattern),
  );
  return matching.map(({ name, arguments: args, result, error }) => ({ name, arguments: args, result, error }));
}
