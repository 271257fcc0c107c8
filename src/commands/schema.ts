import { resolve } from "node:path";
import { schemaOfType } from "../formats/json-schema/from-types.js";
import { inertJson } from "../report/json.js";
import { formatSchema } from "../suites/settings.js";
import { print } from "./setup.js";

export async function schema(what: string, { inline }: { inline?: boolean }): Promise<number> {
  const [, path = what, name] = /^(.*)#([^#]+)$/.exec(what) ?? [];
  print([
    inertJson(
      what === "config" || what === "suite"
        ? formatSchema(what)
        : (await schemaOfType(resolve(path), name, inline)).schema,
      2,
    ),
  ]);
  return 0;
}
