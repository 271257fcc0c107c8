import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { parse as parseEnv } from "dotenv";
import type { Environment } from "../core/variables.js";
import { readDataFile } from "../formats/data-file.js";
import { readText } from "../formats/decode.js";
import { type Document, Place } from "../formats/place.js";
import { field } from "../formats/shape.js";
import { CACHE_FOLDER } from "../recording/index.js";
import { loadExport } from "../user-code/modules.js";

export const CONFIG_NAME = "llmtest.config.yaml";

async function readConfig(file: string): Promise<Document> {
  if (/\.[cm]?[jt]s$/.test(file)) return { value: await loadExport({ file, name: undefined }), place: new Place(file) };
  const { value, place } = await readDataFile(file);
  return basename(file) === "package.json"
    ? { value: field(value, "llmtest"), place: place.at("llmtest") }
    : { value, place };
}

function ancestorsOf(folder: string): string[] {
  const isTop = dirname(folder) === folder || existsSync(join(folder, ".git"));
  return isTop ? [folder] : [folder, ...ancestorsOf(dirname(folder))];
}

/** The nearest config file, up to the top of the repository. */
export async function findConfigFile(cwd: string): Promise<string | undefined> {
  // cosmiconfig first reads its own settings from package.json, and fails on a byte-order mark there.
  if (existsSync(join(cwd, CONFIG_NAME))) return join(cwd, CONFIG_NAME);
  return (await import("./search.js")).searchForConfig(ancestorsOf(cwd));
}

/** A skill may keep prompts of its own, which make no project of it. */
function hasPromptsFolder(folder: string): boolean {
  const prompts = join(folder, "prompts");
  if (!existsSync(prompts) || !existsSync(join(folder, "SKILL.md"))) return existsSync(prompts);
  return (
    statSync(prompts).isDirectory() &&
    readdirSync(prompts, { recursive: true }).some((name) => /\.test\./i.test(String(name)))
  );
}

export async function loadConfigFile(cwd: string, given: string | undefined): Promise<Document & { root: string }> {
  const file = given === undefined ? await findConfigFile(cwd) : resolve(cwd, given);
  if (file !== undefined) return { ...(await readConfig(file)), root: dirname(file) };
  const isRoot = (folder: string): boolean =>
    [CACHE_FOLDER, ".git"].some((name) => existsSync(join(folder, name))) || hasPromptsFolder(folder);
  const root = ancestorsOf(cwd).find(isRoot) ?? cwd;
  return { value: {}, place: new Place(join(root, CONFIG_NAME)), root };
}

/** `.env` beside the config, under the real environment. */
export function environmentAt(root: string, real: Environment): Environment {
  const file = join(root, ".env");
  // A Python virtual environment is often a folder of this name.
  return statSync(file, { throwIfNoEntry: false })?.isFile() ? { ...parseEnv(readText(file)), ...real } : real;
}
