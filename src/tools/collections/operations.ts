import { asText, isJsonObject, type Json, type JsonObject } from "../../core/json.js";
import { exactNumber } from "../../core/long-integers.js";
import { ToolError } from "../source.js";
import { coerce, fieldNamed, leavesOf, valueAt, withValueAt } from "./fields.js";
import { type Condition, compileFilter } from "./filter.js";
import type { Capability, Field } from "./settings.js";
import type { Table } from "./table.js";
import type { Visibility } from "./visibility.js";
import { AGGREGATES, type Described, PROBLEMS } from "./wording.js";

export type Operations = Record<Capability, (args: JsonObject) => Json>;

function wholeNumber(name: string, value: Json | undefined): number | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value !== "object" && /^\d{1,15}$/.test(String(value))) return Number(value);
  throw new ToolError(PROBLEMS.wholeNumber(name));
}

/** What the tools do. `fields` holds only what the model may see, so nothing here can name a hidden one. */
export function operationsOn(
  table: Table,
  { name, fields, id, maxPageSize }: Described,
  visibility: Visibility,
): Operations {
  const where = (filter: Json | undefined): Condition => compileFilter(filter, fields);
  const withId = (value: Json | undefined): Condition => where({ field: id.name, op: "eq", value: coerce(id, value) });

  function find(value: Json | undefined): JsonObject {
    const [document] = table.select(withId(value), { limit: 1 });
    if (document === undefined) throw new ToolError(PROBLEMS.notFound(value));
    return document;
  }

  /** Field by field, so that hidden neighbours stay as they are. */
  function applied(document: JsonObject, argument: string, changes: Json | undefined): JsonObject {
    if (!isJsonObject(changes)) throw new ToolError(PROBLEMS.needsObject(argument));
    return leavesOf(changes).reduce((changed, [path, value]) => {
      const field = fieldNamed(fields, path.join("."));
      return withValueAt(changed, field.path, coerce(field, value));
    }, document);
  }

  function nextId(): Json {
    if (id.type === "number") {
      const last = String(table.aggregate("max", id, where(null)) ?? 0);
      return /^\d+$/.test(last) ? exactNumber(String(BigInt(last) + 1n)) : Math.floor(Number(last)) + 1;
    }
    let number = table.count(where(null)) + 1;
    while (table.count(withId(`${name}-${number}`)) > 0) number++;
    return `${name}-${number}`;
  }

  function aggregate(kind: string, field: Field, filter: Json | undefined): Json {
    if (!AGGREGATES.includes(kind)) throw new ToolError(PROBLEMS.oneOf("function", AGGREGATES));
    const fits = field.type === "number" || (field.type === "string" && (kind === "min" || kind === "max"));
    if (!fits) throw new ToolError(PROBLEMS.wrongOperator(kind, field));
    const value = table.aggregate(kind, field, where(filter));
    // The last digits of a sum depend on SQLite's version, and the result is in the next request's key.
    const isComputed = typeof value === "number" && !Number.isInteger(value) && (kind === "sum" || kind === "avg");
    return isComputed ? Number(value.toPrecision(12)) : value;
  }

  return {
    get: (args) => visibility.view(find(args.id)),
    query({ filter, orderBy, descending, limit, offset }) {
      const page = {
        by: orderBy ? fieldNamed(fields, orderBy) : undefined,
        descending: String(descending) === "true",
        limit: Math.min(wholeNumber("limit", limit) ?? maxPageSize, maxPageSize),
        offset: wholeNumber("offset", offset),
      };
      const condition = where(filter);
      return {
        records: table.select(condition, page).map((document) => visibility.view(document)),
        total: table.count(condition),
      };
    },
    count: ({ filter }) => ({ count: table.count(where(filter)) }),
    aggregate: (args) => ({ value: aggregate(asText(args.function), fieldNamed(fields, args.field), args.filter) }),
    insert(args) {
      const given = applied({}, "document", args.document);
      const value = valueAt(given, id.path) ?? nextId();
      if (table.count(withId(value)) > 0) throw new ToolError(PROBLEMS.duplicate(value));
      const document = withValueAt(given, id.path, value);
      table.insert(document);
      return visibility.view(document);
    },
    update(args) {
      const before = find(args.id);
      const after = applied(before, "changes", args.changes);
      if (valueAt(after, id.path) !== valueAt(before, id.path)) throw new ToolError(PROBLEMS.fixedField(id.name));
      table.replace(withId(args.id), after);
      return visibility.view(after);
    },
    delete(args) {
      const deleted = valueAt(find(args.id), id.path);
      table.delete(withId(args.id));
      return { deleted };
    },
  };
}
