/** Models give numbers and flags as text, and null for what they leave out. A JSON Schema would refuse both. */
import type { JsonObject } from "../../core/json.js";
import { ToolError } from "../source.js";
import { SAYS } from "./wording.js";

export function textArgument(args: JsonObject, name: string, otherwise?: string): string {
  const value = args[name] ?? otherwise;
  if (typeof value !== "string") throw new ToolError(SAYS.needs(name, "text"));
  return value;
}

export function countArgument(args: JsonObject, name: string): number | undefined {
  const value = args[name] ?? undefined;
  if (value === undefined) return undefined;
  if (typeof value === "object" || !/^\d+$/.test(String(value)))
    throw new ToolError(SAYS.needs(name, "a whole number"));
  return Number(value);
}

export const flagArgument = (args: JsonObject, name: string, otherwise = false): boolean =>
  String(args[name] ?? otherwise).toLowerCase() === "true";
