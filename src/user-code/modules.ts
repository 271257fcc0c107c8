import { existsSync, statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { codeOf, messageOf, UserError } from "../core/errors.js";
import { shownPath } from "../core/files.js";
import { isRecord } from "../core/json.js";
import { suggest } from "../core/text.js";
import { readText } from "../formats/decode.js";
import type { Reference } from "../formats/place.js";
import nativeImport from "./native-import.js";

const loaded = new Map<string, Promise<unknown>>();
let isReloading = false;

/** Makes later loads read every module afresh, with what it imports. Node's own loader cannot forget one. */
export function forgetModules(): void {
  loaded.clear();
  isReloading = true;
}

async function importFile(file: string): Promise<unknown> {
  const isTypeScript = /\.[cm]?tsx?$/.test(file);
  if (!isTypeScript && !isReloading) {
    try {
      return await nativeImport(`${pathToFileURL(file).href}?v=${statSync(file).mtimeMs}`);
    } catch (error) {
      // A .js file with `export` in a package that is not "type": "module", or Jest, which allows no import().
      if (!String(error).startsWith("SyntaxError") && !codeOf(error)?.startsWith("ERR_VM_DYNAMIC_IMPORT")) throw error;
    }
  }
  const { createJiti } = await import("jiti");
  const jiti = createJiti(file, { moduleCache: false, interopDefault: false });
  return jiti.evalModule(readText(file), { filename: file, async: true, forceTranspile: true });
}

export const isPython = (file: string): boolean => /\.py$/i.test(file);

/** The named export of a user's JavaScript or TypeScript module, or its default one. */
export async function loadExport({ file, name = "default" }: Reference): Promise<unknown> {
  if (!existsSync(file)) {
    throw new UserError({ what: `The module ${shownPath(file)} does not exist.`, next: "Check the path." });
  }
  if (isPython(file))
    throw new UserError({
      what: `${shownPath(file)} is Python, which cannot be used here.`,
      next: "Write it in JavaScript.",
    });
  const loading = loaded.get(file) ?? importFile(file);
  loaded.set(file, loading);
  const exports = await loading.catch((error: unknown) => {
    const what = `The module ${shownPath(file)} failed to load: ${messageOf(error).split("\n")[0]}`;
    throw new UserError({ what, next: "Fix the module and run again." });
  });
  const members = isRecord(exports) ? exports : { default: exports };
  const found = members[name] ?? (isRecord(members.default) ? members.default[name] : undefined);
  if (found !== undefined) return found;
  if (name === "default") return members;
  const next = suggest(name, Object.keys(members), "exports");
  throw new UserError({ what: `The module ${shownPath(file)} has no export "${name}".`, next });
}
