import { basename } from "node:path";
import { cosmiconfig } from "cosmiconfig";
import { readText } from "../formats/decode.js";

const EXTENSIONS = [".yaml", ".yml", ".json", ".toml", ".js", ".mjs", ".cjs", ".YAML", ".YML", ".JSON", ".TOML"];

/** cosmiconfig only finds the file: reading is ours, for the sake of encodings and line numbers. */
function mark(file: string): { llmtest?: object } {
  return basename(file) !== "package.json" || /"llmtest"\s*:\s*\{/.test(readText(file)) ? { llmtest: {} } : {};
}

/** The config file in the first of these folders that has one. */
export async function searchForConfig(folders: string[]): Promise<string | undefined> {
  const explorer = cosmiconfig("llmtest", {
    searchPlaces: [...EXTENSIONS.map((extension) => `llmtest.config${extension}`), "package.json"],
    loaders: Object.fromEntries(EXTENSIONS.map((extension) => [extension, mark])),
    ignoreEmptySearchPlaces: false,
    cache: false,
  });
  for (const folder of folders) {
    const found = await explorer.search(folder);
    if (found && mark(found.filepath).llmtest) return found.filepath;
  }
  return undefined;
}
