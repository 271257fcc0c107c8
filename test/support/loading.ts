const PRELOAD = `const Module = require("node:module");
const { appendFileSync } = require("node:fs");
const { require: load } = Module.prototype;
Module.prototype.require = function (name) {
  if (name === process.env.BLOCKED) throw Object.assign(new Error("It is not installed"), { code: "MODULE_NOT_FOUND" });
  appendFileSync(process.env.LOADED, name + "\\n");
  const loaded = load.call(this, name);
  return name.endsWith("native-import.cjs") ? (url) => (appendFileSync(process.env.LOADED, url + "\\n"), loaded(url)) : loaded;
};`;

/** Makes the CLI note each module that it loads, and fail to find `blocked`. */
export function watchingImports(box, blocked) {
  box.write({ "../preload.cjs": PRELOAD, "../loaded.txt": "" });
  return {
    env: {
      NODE_OPTIONS: `--require=${box.path("../preload.cjs")}`,
      LOADED: box.path("../loaded.txt"),
      BLOCKED: blocked,
    },
  };
}

/** The modules that a command loads. Ink is in `screens.js`, and each heavy library in `vendor/`. */
export async function loadedBy(box, args) {
  const { code, all } = await box.cli(args, watchingImports(box));
  if (code !== 0) throw new Error(all);
  return box.read("../loaded.txt");
}
