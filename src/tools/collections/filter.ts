import { asText, isJsonObject, type Json, type JsonObject, own } from "../../core/json.js";
import { ToolError } from "../source.js";
import { coerce, fieldNamed, type SqlValue, sqlNumber, sqlValue } from "./fields.js";
import type { Field } from "./settings.js";
import { OPERATORS, PROBLEMS } from "./wording.js";

const MOST_DEPTH = 8;
const MOST_VALUES = 200;
const ORDERINGS: Record<string, string> = { gt: ">", gte: ">=", lt: "<", lte: "<=" };

export interface Condition {
  sql: string;
  values: SqlValue[];
}

/** Every condition is true or false, never SQL's null, so that `not` gives exactly the other rows. */
export function compileFilter(filter: Json | undefined, fields: Field[]): Condition {
  const values: SqlValue[] = [];
  let size = 0;
  const grow = (depth: number): void => {
    if (depth > MOST_DEPTH || ++size > MOST_VALUES) throw new ToolError(PROBLEMS.tooLarge(MOST_DEPTH, MOST_VALUES));
  };
  const bind = (value: SqlValue): string => {
    values.push(value);
    return "?";
  };

  function comparison({ field: name, op: written, value }: JsonObject): string {
    const field = fieldNamed(fields, name);
    const { column, type } = field;
    const op = asText(written);
    const bound = (given: Json): string => bind(sqlValue(field, coerce(field, given)));
    if (!OPERATORS.includes(op)) throw new ToolError(PROBLEMS.oneOf("op", OPERATORS));
    if (value === undefined || (value === null && op !== "eq" && op !== "ne"))
      throw new ToolError(PROBLEMS.needsValue(op));
    if (op === "eq" || op === "ne") return `${column} IS ${op === "ne" ? "NOT " : ""}${bound(value)}`;
    if (op === "in") {
      if (!Array.isArray(value)) throw new ToolError(PROBLEMS.needsList);
      for (const _each of value) grow(0);
      return value.map((each) => `${column} IS ${bound(each)}`).join(" OR ") || "0";
    }
    if (op === "contains" && type === "array" && typeof value !== "object") {
      return `EXISTS (SELECT 1 FROM json_each(${column}) WHERE atom = ${bind(typeof value === "boolean" ? Number(value) : typeof value === "string" ? value : sqlNumber(value))})`;
    }
    const ordering = own(ORDERINGS, op);
    if (ordering && (type === "string" || type === "number"))
      return `coalesce(${column} ${ordering} ${bound(value)}, 0)`;
    if (ordering || type !== "string") throw new ToolError(PROBLEMS.wrongOperator(op, field));
    // instr rather than LIKE, in which % and _ would be wildcards.
    return `coalesce(instr(lower(${column}), lower(${bound(value)})) ${op === "contains" ? "> 0" : "= 1"}, 0)`;
  }

  function compile(node: Json | undefined, depth: number): string {
    grow(depth);
    if (!isJsonObject(node)) throw new ToolError(PROBLEMS.badFilter);
    const keys = Object.keys(node).filter((key) => node[key] !== null || key === "value");
    if (keys.includes("field") && keys.every((key) => ["field", "op", "value"].includes(key)))
      return `(${comparison(node)})`;
    const [key = ""] = keys;
    const inner = node[key];
    if (keys.length === 1 && key === "not") return `(NOT ${compile(inner, depth + 1)})`;
    if (keys.length !== 1 || (key !== "and" && key !== "or") || !Array.isArray(inner))
      throw new ToolError(PROBLEMS.badFilter);
    return `(${inner.map((each) => compile(each, depth + 1)).join(` ${key.toUpperCase()} `) || (key === "and" ? "1" : "0")})`;
  }

  const isEmpty = filter === undefined || filter === null || (isJsonObject(filter) && Object.keys(filter).length === 0);
  return { sql: isEmpty ? "1" : compile(filter, 1), values };
}
