import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const HOOKS = `import { appendFileSync } from "node:fs";
export async function resolve(specifier, context, next) {
  if (specifier === process.env.BLOCKED) throw new Error("It is not installed");
  const found = await next(specifier, context);
  appendFileSync(process.env.LOADED, found.url + "\\n");
  return found;
}`;

/** Makes the CLI note each module that it imports, and fail to find `blocked`. */
export function watchingImports(box, blocked) {
  box.write({
    "../hooks.mjs": HOOKS,
    "../register.mjs": 'import { register } from "node:module"; register("./hooks.mjs", import.meta.url);',
    "../loaded.txt": "",
  });
  return {
    env: {
      NODE_OPTIONS: `--import=${pathToFileURL(box.path("../register.mjs"))}`,
      LOADED: box.path("../loaded.txt"),
      BLOCKED: blocked,
    },
  };
}

/** The URLs that a command loads, with the names of the libraries that are bundled in them. */
export async function loadedBy(box, args) {
  const { code, all } = await box.cli(args, watchingImports(box));
  if (code !== 0) throw new Error(all);
  const urls = [...new Set(box.read("../loaded.txt").trim().split("\n"))];
  const bundled = JSON.parse(readFileSync(join(import.meta.dirname, "../../dist/bundled.json"), "utf8"));
  return [...urls, ...urls.flatMap((url) => bundled[url.split("/dist/").at(-1)] ?? []).map((name) => `<${name}>`)].join(
    "\n",
  );
}
