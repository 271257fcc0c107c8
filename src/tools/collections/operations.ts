import { asText, isJsonObject, type Json, type JsonObject } from "../../core/json.js";
import { exactNumber } from "../../core/long-integers.js";
import { ToolError } from "../source.js";
import { coerce, fieldNamed, leavesOf, valueAt, withValueAt } from "./fields.js";
import { type Condition, compileFilter } from "./filter.js";
import type { Capability, Field } from "./settings.js";
import { aggregate, count, select, type Table } from "./table.js";
import type { Visibility } from "./visibility.js";
import { AGGREGATES, type Described, PROBLEMS } from "./wording.js";

export type Operations = Record<Capability, (args: JsonObject) => Promise<Json>>;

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
  const where = (filter: Json | undefined): Condition => compileFilter(filter, fields, table.terms);
  const withId = (value: Json | undefined): Condition => where({ field: id.name, op: "eq", value: coerce(id, value) });

  async function find(value: Json | undefined): Promise<JsonObject> {
    const [document] = await select(table, withId(value), { limit: 1 });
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

  /** Not from a server's sequence, which no rollback resets, so that each run gives the same. */
  async function nextId(): Promise<Json> {
    if (id.type === "number") {
      const last = String((await aggregate(table, "max", id, where(null))) ?? 0);
      return /^\d+$/.test(last) ? exactNumber(String(BigInt(last) + 1n)) : Math.floor(Number(last)) + 1;
    }
    const idOf = (number: number): string => table.madeUpId?.(number) ?? `${name}-${number}`;
    let number = (await count(table, where(null))) + 1;
    while ((await count(table, withId(idOf(number)))) > 0) number++;
    return idOf(number);
  }

  async function computed(kind: string, field: Field, filter: Json | undefined): Promise<Json> {
    if (!AGGREGATES.includes(kind)) throw new ToolError(PROBLEMS.oneOf("function", AGGREGATES));
    const fits = field.type === "number" || (field.type === "string" && (kind === "min" || kind === "max"));
    if (!fits) throw new ToolError(PROBLEMS.wrongOperator(kind, field));
    const value = await aggregate(table, kind, field, where(filter));
    // The last digits of a sum depend on the database and its version, and the result is in the next request's key.
    const isComputed = typeof value === "number" && !Number.isInteger(value) && (kind === "sum" || kind === "avg");
    return isComputed ? Number(value.toPrecision(12)) : value;
  }

  return {
    get: async (args) => visibility.view(await find(args.id)),
    async query({ filter, orderBy, descending, limit, offset }) {
      const page = {
        by: orderBy ? fieldNamed(fields, orderBy) : undefined,
        descending: String(descending) === "true",
        limit: Math.min(wholeNumber("limit", limit) ?? maxPageSize, maxPageSize),
        offset: wholeNumber("offset", offset),
      };
      const condition = where(filter);
      return {
        records: (await select(table, condition, page)).map((document) => visibility.view(document)),
        total: await count(table, condition),
      };
    },
    count: async ({ filter }) => ({ count: await count(table, where(filter)) }),
    aggregate: async (args) => ({
      value: await computed(asText(args.function), fieldNamed(fields, args.field), args.filter),
    }),
    async insert(args) {
      const given = applied({}, "document", args.document);
      const value = valueAt(given, id.path) ?? (await nextId());
      if ((await count(table, withId(value))) > 0) throw new ToolError(PROBLEMS.duplicate(value));
      return visibility.view(await table.insert(withValueAt(given, id.path, value)));
    },
    async update(args) {
      const before = await find(args.id);
      const after = applied(before, "changes", args.changes);
      if (valueAt(after, id.path) !== valueAt(before, id.path)) throw new ToolError(PROBLEMS.fixedField(id.name));
      return visibility.view(await table.replace(withId(args.id), before, after));
    },
    async delete(args) {
      const document = await find(args.id);
      await table.delete(withId(args.id), document);
      return { deleted: valueAt(document, id.path) };
    },
  };
}
