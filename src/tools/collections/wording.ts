/** PART OF THE SNAPSHOT FORMAT. The model sees these, so they are in snapshot keys. */
import { type JsonObject, stringifyJson } from "../../core/json.js";
import type { ToolDefinition } from "../../core/model.js";
import type { Capability, Field } from "./settings.js";

export const OPERATORS = ["eq", "ne", "gt", "gte", "lt", "lte", "contains", "startsWith", "in"];
export const AGGREGATES = ["sum", "min", "max", "avg"];

export const PROBLEMS = {
  // A hidden field gets the same answer as one that does not exist.
  unknownField: (name: string, known: string[]): string =>
    `There is no field "${name}". The fields are: ${known.join(", ")}.`,
  unknownArgument: (name: string, known: string[]): string =>
    `There is no argument "${name}". The arguments are: ${known.join(", ")}.`,
  badFilter: 'A filter is {"field", "op", "value"}, {"and": [filters]}, {"or": [filters]} or {"not": filter}.',
  tooLarge: (depth: number, values: number): string =>
    `A filter may nest ${depth} deep and hold ${values} values. Use a simpler one.`,
  oneOf: (argument: string, choices: string[]): string => `"${argument}" must be one of ${choices.join(", ")}.`,
  wrongType: (name: string, type: string): string => `"${name}" takes a value of type ${type}.`,
  wrongOperator: (op: string, field: Field): string =>
    `"${op}" cannot be used on "${field.name}", which is of type ${field.type}.`,
  needsList: '"in" takes a list of values.',
  needsValue: (op: string): string => `"${op}" needs a value.`,
  wholeNumber: (argument: string): string => `"${argument}" must be a whole number, 0 or more.`,
  needsObject: (argument: string): string => `"${argument}" must be an object of fields and values.`,
  notFound: (id: unknown): string => `There is no record with the id ${stringifyJson(id)}.`,
  duplicate: (id: unknown): string => `There is already a record with the id ${stringifyJson(id)}.`,
  fixedField: (name: string): string => `"${name}" cannot be changed.`,
};

/** In place of a server's own message, which may quote a hidden field. */
export const REFUSALS = {
  missing: "a required field has no value",
  taken: "a value that must be unique is in use",
  linked: "it would break a link between records",
  unfit: "a value does not fit its field",
  rule: "it breaks a rule of the table",
};
export type Refusal = keyof typeof REFUSALS;

export const refused = (why: Refusal, field: string | undefined): string =>
  `The database refused this: ${REFUSALS[why]}${field ? ` (${field})` : ""}.`;

const fieldLine = ({ name, type, description }: Field): string =>
  `${name} (${type})${description ? `: ${description}` : ""}`;

export interface Described {
  name: string;
  description: string | undefined;
  fields: Field[];
  id: Field;
  maxPageSize: number;
}

export function toolDefinition(
  capability: Capability,
  { name, description, fields, id, maxPageSize }: Described,
): ToolDefinition {
  const field = { type: "string", enum: fields.map((each) => each.name) };
  const nested = { type: "array", items: { type: "object" } };
  const filter: JsonObject = {
    type: "object",
    description: `${PROBLEMS.badFilter} Leave it out for all records.`,
    properties: {
      field: { ...field, description: fields.map(fieldLine).join("; ") },
      op: { type: "string", enum: OPERATORS },
      value: { description: 'What to compare with; a list for "in".' },
      and: nested,
      or: nested,
      not: { type: "object" },
    },
  };
  const record: JsonObject = {
    type: "object",
    properties: Object.fromEntries(
      fields.map((each) => [
        each.name,
        { type: each.type, description: each.description, items: each.type === "array" ? {} : undefined },
      ]),
    ),
  };
  const key = { id: { type: id.type, description: `The record's ${id.name}.` } };
  const paging = {
    orderBy: field,
    descending: { type: "boolean" },
    limit: { type: "integer", description: `At most ${maxPageSize}.` },
    offset: { type: "integer" },
  };
  const tools: Record<Capability, [string, JsonObject, string[]]> = {
    get: [`Gets one ${name} record by its id.`, key, ["id"]],
    query: [`Lists ${name} records.`, { filter, ...paging }, []],
    count: [`Counts ${name} records.`, { filter }, []],
    aggregate: [
      `Gives the sum, minimum, maximum or average of a field over ${name} records.`,
      { function: { type: "string", enum: AGGREGATES }, field, filter },
      ["function", "field"],
    ],
    insert: [`Adds a ${name} record.`, { document: record }, ["document"]],
    update: [`Changes the given fields of a ${name} record.`, { ...key, changes: record }, ["id", "changes"]],
    delete: [`Deletes a ${name} record.`, key, ["id"]],
  };
  const [purpose, properties, required] = tools[capability];
  return {
    name: `${name}_${capability}`,
    description: description ? `${purpose} ${description}` : purpose,
    parameters: { type: "object", properties, required },
  };
}
