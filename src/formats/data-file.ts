import { extname } from "node:path";
import { UserError } from "../core/errors.js";
import { at } from "../core/files.js";
import { readText } from "./decode.js";
import { parseJsonc } from "./jsonc.js";
import { unfenced } from "./pasted.js";
import { type Document, Place } from "./place.js";
import type { Path } from "./shape.js";
import { parseYaml } from "./yaml/read.js";

/** The TOML parser keeps no positions, so this follows the path's keys down the lines. */
function tomlLine(lines: string[], path: Path): number {
  let found = 0;
  for (const key of path.filter((step) => typeof step === "string")) {
    const names = (line: string): string[] => (line.split("=")[0] ?? "").toLowerCase().split(/[[\].\s"']+/);
    const next = lines.findIndex((line, index) => index >= found && names(line).includes(key.toLowerCase()));
    if (next !== -1) found = next;
  }
  return found + 1;
}

async function parseToml(source: string, file: string): Promise<Document> {
  const { parse, TomlError } = await import("smol-toml");
  try {
    return {
      value: parse(source, { integersAsBigInt: "asNeeded" }),
      place: new Place(file, (path) => tomlLine(source.split("\n"), path)),
    };
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const what = `${error.message.split("\n")[0]}.`;
    throw new UserError({ what, where: at(file, error.line), next: "Check the quotes and brackets on this line." });
  }
}

/** Reads YAML, JSON or TOML, by the file's extension. */
export async function readDataFile(file: string, source: string = unfenced(readText(file))): Promise<Document> {
  const extension = extname(file).toLowerCase();
  if (extension === ".toml") return parseToml(source, file);
  if (extension === ".json" || extension === ".jsonc") return parseJsonc(source, file);
  return parseYaml(source, file);
}
