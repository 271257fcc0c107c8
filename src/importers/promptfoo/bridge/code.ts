/** Calls the user's code: a function in a file, or JavaScript or Python that stood in the config. */
import { execFile } from "node:child_process";
import { realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { asText, isRecord, type JsonObject } from "../../../core/json.js";
import { usualPython } from "../../../user-code/usual-python.js";

/** Paths in the settings start from the suites' folder, where this file lies. */
export const pathOf = (path: string): string => resolve(fileURLToPath(new URL(".", import.meta.url)), path);

export function run([program = "", ...args]: string[], input = "", cwd?: string): Promise<[string, string]> {
  return new Promise((done, fail) => {
    const env = { ...process.env, PYTHONDONTWRITEBYTECODE: "1" };
    const child = execFile(program, args, { cwd, env, maxBuffer: 64 * 2 ** 20 }, (error, printed, log) => {
      if (error === null) return done([printed, log]);
      // The message of a failed command holds its arguments, which may hold a key.
      const said = log.trim().split("\n").slice(-4).join("\n");
      fail(new Error(`${basename(program)} failed (${error.code ?? error.signal}). ${said}`));
    });
    child.stdin?.on("error", () => {}).end(input);
  });
}

export const pythonOf = (code: JsonObject): string =>
  asText(code.interpreter) || process.env.PROMPTFOO_PYTHON || usualPython(asText(code.root) || pathOf("../.."));

function jitiFrom(start: string): unknown {
  try {
    return createRequire(start === "llmtest" ? createRequire(import.meta.url).resolve(start) : realpathSync(start))(
      "jiti",
    );
  } catch {
    return undefined;
  }
}

async function load(file: string): Promise<unknown> {
  const jiti = /\.[cm]?ts$/.test(file) && [file, "llmtest", process.argv[1] ?? ""].map(jitiFrom).find(Boolean);
  if (typeof jiti === "function") return jiti(file).import(file);
  return import(pathToFileURL(file).href).catch((error: unknown) => {
    const lacksLoader = isRecord(error) && error.code === "ERR_UNKNOWN_FILE_EXTENSION";
    throw lacksLoader ? new Error(`${basename(file)} is TypeScript. Run: npm install --save-dev jiti`) : error;
  });
}

const member = (owner: unknown, name: string): unknown =>
  isRecord(owner) || typeof owner === "function" ? Reflect.get(owner, name) : undefined;

export async function exportOf({ file, name }: JsonObject): Promise<CallableFunction> {
  const module = await load(pathOf(asText(file)));
  const key = asText(name) || "default";
  const found = [member(module, key), member(member(module, "default"), key), name ? undefined : module].find(
    (each) => typeof each === "function",
  );
  if (typeof found !== "function") throw new Error(`${file} exports no function as ${key}.`);
  return found;
}

/** promptfoo's documented way to `require` in a snippet is `process.mainModule.require`. */
const withRequire = new Proxy(process, {
  get: (target, key) => (key === "mainModule" ? { require: createRequire(import.meta.url) } : Reflect.get(target, key)),
});

/** `args` are in order, under the names by which a snippet knows them. */
export async function callCode(code: JsonObject, args: Record<string, unknown>): Promise<unknown> {
  const values = Object.values(args);
  if (typeof code.javascript === "string")
    return new Function(...Object.keys(args), "process", code.javascript)(...values, withRequire);
  const file = code.file === undefined ? undefined : pathOf(asText(code.file));
  if (file !== undefined && !file.endsWith(".py")) return Reflect.apply(await exportOf(code), undefined, values);
  const script = asText(code.bridge) || pathOf("promptfoo-bridge.py");
  const [printed] = await run([pythonOf(code), script], JSON.stringify({ ...code, file, args: values }));
  return JSON.parse(printed);
}

export function parsedOr(text: string, otherwise: unknown): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return otherwise;
  }
}

export const textOf = (output: unknown): string => (typeof output === "string" ? output : JSON.stringify(output));
