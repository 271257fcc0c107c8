/** A collection as the model and the checks meet it, wherever its records are. */
import { asObject, type Json, type JsonObject, own } from "../../core/json.js";
import type { ToolDefinition } from "../../core/model.js";
import { suggest } from "../../core/text.js";
import type { Place } from "../../formats/place.js";
import { type SourceContext, type Tool, ToolError, type ToolUse } from "../source.js";
import { compileFilter } from "./filter.js";
import { operationsOn } from "./operations.js";
import { type Capability, type CollectionSettings, type Field, READING } from "./settings.js";
import { count, type Table } from "./table.js";
import { allNames, Visibility } from "./visibility.js";
import { type Described, PROBLEMS, toolDefinition } from "./wording.js";

const DEFAULT_PAGE_SIZE = 50;

/** A collection as the config has it. */
export interface Declared {
  name: string;
  settings: CollectionSettings;
  schema: JsonObject | undefined;
  place: Place;
  context: SourceContext;
}

/** What one conversation has of a collection. */
export interface OpenCollection {
  tools: Tool[];
  /** Hidden fields included. */
  countRows(filter: Json | undefined): Promise<number>;
  close?(): void;
}

export type CollectionOpener = (use: ToolUse) => OpenCollection | Promise<OpenCollection>;

/** Does one tool call's or one check's work on the conversation's table. */
export type WithTable = <T>(work: (table: Table) => Promise<T>) => Promise<T>;

/** A misspelt `ignore` would show the very field that it was meant to hide. */
export function refuseUnknownNames(
  settings: CollectionSettings,
  documents: JsonObject[],
  fields: Field[],
  place: Place,
): void {
  const declared = fields.flatMap(({ path }) => path.map((_step, index) => path.slice(0, index + 1).join(".")));
  const known = [...new Set([...declared, ...allNames(documents)])];
  const mentions = {
    ignore: settings.ignore,
    allow: settings.allow,
    fields: Object.keys(settings.fields ?? {}),
    id: settings.id && [settings.id],
  };
  for (const [key, names] of Object.entries(mentions)) {
    const unknown = [...(names ?? [])].find((name) => !known.includes(name));
    if (unknown) throw place.at(key).error(`The data has no field "${unknown}".`, suggest(unknown, known, "fields"));
  }
}

export class Collection {
  readonly described: Described;
  private readonly visibility: Visibility;
  private readonly definitions: { capability: Capability; definition: ToolDefinition }[];

  constructor(
    name: string,
    settings: CollectionSettings,
    private readonly fields: Field[],
    id: Field | undefined,
    place: Place,
  ) {
    const { description, maxPageSize = DEFAULT_PAGE_SIZE, can = READING, ignore, allow } = settings;
    this.visibility = new Visibility(ignore, allow && [...allow, id?.name ?? ""]);
    if (!id || !this.visibility.shows(id.name))
      throw place.error("The id must be a visible field.", "Name another with id:.");
    const shown = fields
      .filter((field) => this.visibility.showsWhole(field.name))
      .map((field) => ({ ...field, description: own(settings.fields, field.name) ?? field.description }));
    this.described = { name, description, id, maxPageSize, fields: shown };
    this.definitions = can.map((capability) => ({
      capability,
      definition: toolDefinition(capability, this.described),
    }));
  }

  open(withTable: WithTable): OpenCollection {
    const { described, visibility } = this;
    return {
      tools: this.definitions.map(({ capability, definition }) => ({
        ...definition,
        async run(args) {
          // A misspelt "filter" would otherwise quietly count every record.
          const known = Object.keys(asObject(definition.parameters.properties));
          const stray = Object.keys(args).find((name) => !known.includes(name));
          if (stray !== undefined) throw new ToolError(PROBLEMS.unknownArgument(stray, known));
          return withTable((table) => operationsOn(table, described, visibility)[capability](args));
        },
      })),
      countRows: (filter) => withTable((table) => count(table, compileFilter(filter, this.fields, table.terms))),
    };
  }
}
