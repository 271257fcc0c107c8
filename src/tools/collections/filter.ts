import { type RawBuilder, sql } from "kysely";
import { asText, isJsonObject, type Json, type JsonObject, own } from "../../core/json.js";
import { ToolError } from "../source.js";
import { coerce, fieldNamed } from "./fields.js";
import type { Field } from "./settings.js";
import { OPERATORS, PROBLEMS } from "./wording.js";

const MOST_DEPTH = 8;
const MOST_VALUES = 200;
const ORDERINGS: Record<string, string> = { gt: ">", gte: ">=", lt: "<", lte: "<=" };

export type Sql = RawBuilder<unknown>;
export type Condition = RawBuilder<boolean>;
export type Item = string | number | bigint | boolean;

/** How a database spells a filter's parts, so that each finds the same rows whatever its collation. */
export interface Terms {
  /** Text compares by code points, and a boolean is 0 or 1. */
  term(field: Field): Sql;
  /** To compare with the term. It is of the field's type, and not null. */
  value(field: Field, value: Json): Sql;
  /** Where the part starts, from 1, or 0. It ignores the case of ASCII letters, and knows no wildcards. */
  position(text: Sql, part: string): Sql;
  holds(list: Field, item: Item): Sql;
}

// SQL Server has no boolean values.
const ALWAYS = sql<boolean>`1 = 1`;
const NEVER = sql<boolean>`1 = 0`;

const joined = (word: "and" | "or", parts: Condition[]): Condition =>
  parts.length === 0 ? { and: ALWAYS, or: NEVER }[word] : sql`(${sql.join(parts, sql.raw(` ${word} `))})`;

/** Every condition is true or false, never SQL's null, so that `not` gives exactly the other rows. */
export function compileFilter(filter: Json | undefined, fields: Field[], terms: Terms): Condition {
  let size = 0;
  const grow = (depth: number): void => {
    if (depth > MOST_DEPTH || ++size > MOST_VALUES) throw new ToolError(PROBLEMS.tooLarge(MOST_DEPTH, MOST_VALUES));
  };

  function comparison({ field: name, op: written, value }: JsonObject): Condition {
    const field = fieldNamed(fields, name);
    const { type } = field;
    const op = asText(written);
    const term = terms.term(field);
    const isSetAnd = (condition: Sql): Condition => sql`(${term} is not null and ${condition})`;
    const compared = (operator: string, given: Json): Condition =>
      isSetAnd(sql`${term} ${sql.raw(operator)} ${terms.value(field, coerce(field, given))}`);
    const equals = (given: Json): Condition => (given === null ? sql`(${term} is null)` : compared("=", given));
    if (!OPERATORS.includes(op)) throw new ToolError(PROBLEMS.oneOf("op", OPERATORS));
    if (value === undefined) throw new ToolError(PROBLEMS.needsValue(op));
    if (op === "eq" || op === "ne") return op === "eq" ? equals(value) : sql`(not ${equals(value)})`;
    if (value === null) throw new ToolError(PROBLEMS.needsValue(op));
    if (op === "in") {
      if (!Array.isArray(value)) throw new ToolError(PROBLEMS.needsList);
      for (const _each of value) grow(0);
      return joined("or", value.map(equals));
    }
    if (op === "contains" && type === "array" && typeof value !== "object") return isSetAnd(terms.holds(field, value));
    const ordering = own(ORDERINGS, op);
    if (ordering && (type === "string" || type === "number")) return compared(ordering, value);
    if (ordering || type !== "string") throw new ToolError(PROBLEMS.wrongOperator(op, field));
    const part = asText(coerce(field, value));
    if (part === "") return isSetAnd(ALWAYS);
    return isSetAnd(sql`${terms.position(term, part)} ${sql.raw(op === "contains" ? "> 0" : "= 1")}`);
  }

  function compile(node: Json | undefined, depth: number): Condition {
    grow(depth);
    if (!isJsonObject(node)) throw new ToolError(PROBLEMS.badFilter);
    const keys = Object.keys(node).filter((key) => node[key] !== null || key === "value");
    if (keys.includes("field") && keys.every((key) => ["field", "op", "value"].includes(key))) return comparison(node);
    const [key = ""] = keys;
    const inner = node[key];
    if (keys.length === 1 && key === "not") return sql`(not (${compile(inner, depth + 1)}))`;
    if (keys.length !== 1 || (key !== "and" && key !== "or") || !Array.isArray(inner))
      throw new ToolError(PROBLEMS.badFilter);
    return joined(
      key,
      inner.map((each) => compile(each, depth + 1)),
    );
  }

  const isEmpty = filter === undefined || filter === null || (isJsonObject(filter) && Object.keys(filter).length === 0);
  return isEmpty ? ALWAYS : compile(filter, 1);
}
