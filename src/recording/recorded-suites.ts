import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { readIfPresent } from "../core/files.js";
import { asObject, asText, parseIfJson } from "../core/json.js";
import { CACHE_FOLDER, suiteFolder } from "./format/file.js";

/** The other suites that have snapshots. It opens no folder of a known suite, so a usual run pays nothing for it. */
export function recordedSuitesBeside(root: string, known: string[]): string[] {
  const cache = join(root, CACHE_FOLDER);
  const skipped = new Set(known.map((suite) => join(cache, suiteFolder({ suite }))));
  function suitesIn(folder: string): string[] {
    const entries = readdirSync(folder, { withFileTypes: true }).filter(
      (entry) => !(entry.isDirectory() && entry.name.startsWith("_")),
    );
    const file = entries.find((entry) => entry.isFile() && entry.name.endsWith(".json"));
    const suite = file && asText(asObject(parseIfJson(readIfPresent(join(folder, file.name)) ?? "")).suite);
    const folders = entries.filter((entry) => entry.isDirectory()).map(({ name }) => join(folder, name));
    return [...(suite ? [suite] : []), ...folders.filter((each) => !skipped.has(each)).flatMap(suitesIn)];
  }
  return statSync(cache, { throwIfNoEntry: false })?.isDirectory() ? suitesIn(cache) : [];
}
