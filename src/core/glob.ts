import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { isAbsolute, resolve, sep } from "node:path";
import { type GlobOptions, globSync } from "tinyglobby";

const NEVER_SEARCHED = ["**/node_modules/**", "**/.git/**", "**/.llm-cache/**", "**/.llmtest/**"];

/** The library takes a backslash in the folder's name for a separator, so it is given a stand-in for each. */
function aroundBackslashes(folder: string): GlobOptions {
  const STAND_IN = "\uf05c";
  const real = <F extends (path: string, ...rest: never[]) => unknown>(act: F): F =>
    new Proxy(act, {
      apply: (target, self, [path, ...rest]) =>
        Reflect.apply(target, self, [String(path).replaceAll(STAND_IN, "\\"), ...rest]),
    });
  return {
    cwd: folder.replaceAll("\\", STAND_IN),
    fs: { readdirSync: real(readdirSync), realpathSync: real(realpathSync), statSync: real(statSync) },
  };
}

/** For arguments, since Windows' shells leave patterns as they are. One that fits nothing stays, to be reported as missing. */
export function expandedPaths(written: string[]): string[] {
  return written.flatMap((path) => {
    if (!/[*?[{]/.test(path) || existsSync(path)) return path;
    const options = {
      onlyFiles: false,
      expandDirectories: false,
      absolute: isAbsolute(path),
      ignore: ["**/node_modules/**"],
    };
    const found = globSync(path.replaceAll(sep, "/"), options).sort();
    return found.length > 0 ? found : path;
  });
}

/** Full paths, sorted. The folder is never part of a pattern, so its name may hold brackets. */
export function findFiles(folder: string, patterns: string[], dot = false): string[] {
  const where = sep === "/" && folder.includes("\\") ? aroundBackslashes(folder) : { cwd: folder };
  return globSync(patterns, { ...where, ignore: NEVER_SEARCHED, dot })
    .sort()
    .map((path) => resolve(folder, path));
}
