/** A collection on a database server. All that it gives is snapshotted, so a replay needs no server. */
import { messageOf, UserError } from "../../../core/errors.js";
import { digest, stringifyJson, toJsonObject } from "../../../core/json.js";
import { remembered } from "../../../core/remembered.js";
import { list, oneOf, type Parsed, struct, text } from "../../../formats/shape.js";
import { Credentials } from "../../credentials.js";
import { recorded, sourcesOf } from "../../recorded.js";
import { type Tool, ToolError, type ToolUse } from "../../source.js";
import { Collection, type CollectionOpener, type Declared, type WithTable } from "../collection.js";
import type { Sql } from "../filter.js";
import type { ServerData } from "../settings.js";
import type { Database } from "../table.js";
import { refused } from "../wording.js";
import { type Dialect, firstOf } from "./dialect.js";
import type { Servers } from "./servers.js";
import { survey } from "./survey.js";
import { ServerTable } from "./table.js";

/** PART OF THE SNAPSHOT FORMAT. A dry run has neither. */
const surveyShape = struct(
  {},
  {
    id: text,
    fields: list(
      struct({ path: list(text), type: oneOf("string", "number", "boolean", "array") }, { description: text }),
    ),
  },
);

/** What each conversation has written, by the database's address. Its collections share it, as tables do. */
const journals = new WeakMap<ToolUse, Map<string, Sql[]>>();

function journalOf(use: ToolUse, address: string): Sql[] {
  const byAddress = journals.get(use) ?? new Map<string, Sql[]>();
  journals.set(use, byAddress);
  return remembered(byAddress, address, () => []);
}

const reasonOf = (error: unknown): string => `${messageOf(firstOf(error))}.`;

export function serverCollection(data: ServerData, declared: Declared, servers: Servers): CollectionOpener {
  const { name, settings, schema, place, context } = declared;
  const credentials = new Credentials(context);
  const address = credentials.expand(data.url);
  const sources = sourcesOf(data.sources, context);
  const { can, id, ignore, allow, maxPageSize } = settings;
  const setup = digest({ table: data.table, id, ignore, allow, maxPageSize, schema });
  /** Each case stores its own survey, and most store the same. */
  const described = new Map<string, Collection>();
  let surveyed: ReturnType<typeof survey> | undefined;

  function onServer<T>(work: (database: Database, dialect: Dialect) => Promise<T>): Promise<T> {
    if (/^(mssql|sqlserver):/i.test(address))
      context.warn(
        "SQL Server support is experimental: it has never been run against a server. Record on a copy of the data.",
      );
    return servers.rolledBack(address, work).catch((error: unknown) => {
      if (error instanceof ToolError) throw error;
      const { what, next } =
        error instanceof UserError ? error.problem : { what: reasonOf(error), next: "Check the server and the url." };
      throw place.at("data").error(`Cannot use the table "${data.table}". ${what}`, next);
    });
  }

  const surveyOnce = (): ReturnType<typeof survey> =>
    (surveyed ??= onServer((database, dialect) => survey(database, dialect, data.table, declared)));

  /** Each call has a transaction of its own, which starts with the earlier writes. So no lock is held while a model thinks. */
  function withTableOf(use: ToolUse, shown: string[]): WithTable {
    const journal = journalOf(use, address);
    return async (work) => {
      const { layout } = await surveyOnce();
      return onServer(async (database, dialect) => {
        for (const write of journal) await write.execute(database);
        const table = new ServerTable(database, dialect, layout);
        const result = await work(table).catch((error: unknown) => {
          const why = dialect.refusal(error);
          if (why === undefined) throw error;
          const [, named] = /(?:column|field) ["']([^"']+)["']/i.exec(messageOf(error)) ?? [];
          throw new ToolError(
            refused(
              why,
              shown.find((field) => field === named),
            ),
          );
        });
        journal.push(...table.writes);
        return result;
      });
    };
  }

  function collectionOf(stored: Parsed<typeof surveyShape>): Collection {
    const fields = (stored.fields ?? []).map((field) => ({
      ...field,
      name: field.path.join("."),
      column: field.path[0] ?? "",
    }));
    const idField = fields.find((field) => field.name === stored.id);
    return new Collection(name, settings, fields, idField, place);
  }

  return async (use) => {
    const missingVariable = credentials.missing;
    const stored = await use.recorder.toolWork(
      "toolList",
      { collection: name, can, setup },
      {
        ...{ client: use.client, missingVariable, sources },
        async make() {
          const { layout, fields } = await surveyOnce();
          return toJsonObject({
            id: layout.id.name,
            fields: fields.map(({ path, type, description }) => ({ path, type, description })),
          });
        },
        read: ({ id, fields }) => surveyShape.parse({ id, fields }),
      },
    );
    if (stored.fields === undefined) return { tools: [], countRows: async () => 0 };
    const collection = remembered(described, stringifyJson(stored), () => collectionOf(stored));
    const live = collection.open(
      withTableOf(
        use,
        collection.described.fields.map((field) => field.name),
      ),
    );
    const snapshotted = (tool: Tool): Tool => recorded(tool, use, { missingVariable, sources, setup });
    const counter = snapshotted({
      name: `collection check on ${name}`,
      description: "",
      parameters: {},
      run: ({ filter }) => live.countRows(filter),
    });
    return {
      tools: live.tools.map(snapshotted),
      countRows: async (filter) => Number(await counter.run({ filter: filter ?? null })),
    };
  };
}
