// Bundles src/ into dist/ and writes the editor schemas. With --types, also the type declarations.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { fastSpreads } from "./fast-spreads.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

/** Libraries that a plain replay never needs. Each gets a file of its own, which is read only when it is used. */
const HEAVY =
  /^(undici|cosmiconfig|minisearch|chokidar|smol-toml|diff|csv-parse|read-excel-file|fflate|saxes|kysely|re2js|@pydantic\/genai-prices)(\/|$)/;
/** These have several entry points that must share one copy. */
const FAMILIES = { ajv: /^ajv(-formats|\/|$)/, mcp: /^@modelcontextprotocol\/client(\/|$)/ };

const DRIVERS = ["pg", "mysql2", "tedious", "tarn"];

const vendors = new Map();
const vendorsApart = {
  name: "vendors-apart",
  setup(bundler) {
    bundler.onResolve({ filter: /^[@a-z]/ }, ({ path }) => {
      const name =
        Object.keys(FAMILIES).find((family) => FAMILIES[family].test(path)) ??
        HEAVY.exec(path)?.[1].replace(/^@.*\//, "");
      if (name === undefined) return undefined;
      vendors.set(name, new Set(vendors.get(name)).add(path));
      return { path, namespace: "vendor", pluginData: name };
    });
    bundler.onLoad({ filter: /./, namespace: "vendor" }, ({ path, pluginData }) => ({
      contents: `module.exports = require("./vendor/${pluginData}.cjs")[${JSON.stringify(path)}];`,
    }));
    bundler.onResolve({ filter: /^\.\/vendor\//, namespace: "vendor" }, ({ path }) => ({ path, external: true }));
  },
};

const redirect = (filter, path) => ({
  name: path,
  setup: (bundler) =>
    bundler.onResolve({ filter }, ({ kind }) => (kind === "entry-point" ? undefined : { path, external: true })),
});
const realImport = redirect(/\/native-import\.js$/, "./native-import.cjs");
const sharedLibrary = (path) => redirect(/^\.\.\/\.\.\/index\.js$/, path);

/** Ink imports this only when asked to debug, but a bundler would hoist the import. */
const withoutDevtools = {
  name: "without-devtools",
  setup(bundler) {
    bundler.onResolve({ filter: /^react-devtools-core$/ }, ({ path }) => ({ path, namespace: "empty" }));
    bundler.onLoad({ filter: /./, namespace: "empty" }, () => ({ contents: "export default {}" }));
  },
};

/** gray-matter only splits files here, and the parser that it brings takes a twentieth of a short replay to load. */
const withoutYamlEngine = {
  name: "without-yaml-engine",
  setup(bundler) {
    bundler.onResolve({ filter: /^js-yaml$/ }, ({ path, importer }) =>
      importer.includes("gray-matter") ? { path, namespace: "no-yaml" } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "no-yaml" }, () => ({
      contents: "module.exports = { safeLoad() {}, safeDump() {} };",
    }));
  },
};

const common = {
  // esbuild notes the working folder when it is imported, which is before the change above.
  absWorkingDir: process.cwd(),
  bundle: true,
  platform: "node",
  target: "node20.19",
  outdir: "dist",
  minify: !process.env.READABLE,
  metafile: true,
  logLevel: "warning",
  legalComments: "none",
  // The package's build for Node cannot be trimmed, and prints its tokens when LOG_TOKENS or LOG_STREAM is set.
  alias: { yaml: "./node_modules/yaml/browser/index.js" },
  mainFields: ["module", "main"],
  define: { "process.env.NODE_ENV": '"production"' },
  external: [
    "better-sqlite3",
    "jiti",
    "ts-json-schema-generator",
    "typescript",
    "vitest",
    "@aws-sdk/client-s3",
    ...DRIVERS,
  ],
};

const PRELUDE = '"use strict";const __fileUrl=require("node:url").pathToFileURL(__filename).href;';
const commonJs = {
  ...common,
  format: "cjs",
  outExtension: { ".js": ".cjs" },
  define: { ...common.define, "import.meta.url": "__fileUrl" },
  banner: { js: PRELUDE },
  supported: { "dynamic-import": false },
};
// Bundled CommonJS libraries still call require for Node's own modules.
const esm = {
  ...common,
  format: "esm",
  banner: { js: 'import{createRequire as __require_}from"node:module";const require=__require_(import.meta.url);' },
};
const frameworks = (...names) => names.map((name) => `src/library/frameworks/${name}.ts`);

function buildVendor([name, paths]) {
  const contents = `module.exports = { ${[...paths].map((path) => `${JSON.stringify(path)}: require(${JSON.stringify(path)})`)} };`;
  return build({
    ...commonJs,
    stdin: { contents, resolveDir: "." },
    outdir: undefined,
    outfile: `dist/vendor/${name}.cjs`,
  });
}

const packagesIn = ({ inputs }) =>
  Object.keys(inputs).flatMap((input) => /^node_modules\/(.*node_modules\/)?(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []);

function writeNotices(results) {
  const folders = new Set(results.flatMap(({ metafile }) => Object.values(metafile.outputs)).flatMap(packagesIn));
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    const file = readdirSync(folder).find((each) => /^licen[sc]e/i.test(each));
    return `${name} ${version} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, "utf8").trim() : ""}\n`;
  });
  writeFileSync("dist/THIRD-PARTY-NOTICES.txt", notices.join(`\n${"-".repeat(80)}\n\n`));
}

rmSync("dist", { recursive: true, force: true });
const results = await Promise.all([
  // bin/llmtest.js compiles this one itself, and calls it as a function.
  build({
    ...commonJs,
    entryPoints: { cli: "src/commands/main.ts" },
    plugins: [vendorsApart, realImport, withoutYamlEngine, fastSpreads],
    banner: { js: `(function(module,require,__filename){${PRELUDE}` },
    footer: { js: "})" },
  }),
  build({
    ...commonJs,
    entryPoints: ["src/index.ts"],
    plugins: [vendorsApart, realImport, withoutYamlEngine, fastSpreads],
  }),
  build({ ...commonJs, entryPoints: frameworks("jest", "node-test"), plugins: [sharedLibrary("./index.cjs")] }),
  build({ ...esm, entryPoints: frameworks("vitest", "jest", "node-test"), plugins: [sharedLibrary("./index.js")] }),
  build({ ...esm, entryPoints: ["src/commands/screens.ts"], plugins: [withoutDevtools] }),
  // `import` copies this one into users' projects, where they may read it.
  build({
    ...common,
    format: "esm",
    minify: false,
    outExtension: { ".js": ".mjs" },
    entryPoints: { "promptfoo-bridge": "src/importers/promptfoo/bridge/index.ts" },
    banner: { js: "// Written by `llmtest import`. It calls code that was written for promptfoo, as promptfoo does." },
  }),
  build({
    ...common,
    platform: "browser",
    target: "es2023",
    entryPoints: ["src/report/html/page.ts", "src/report/html/page.css"],
  }),
]);
results.push(...(await Promise.all([...vendors].map(buildVendor))));

const cli = readFileSync("dist/cli.cjs", "utf8");
writeFileSync("dist/cli.cjs", `${cli}// ${createHash("sha256").update(cli).digest("hex").slice(0, 16)}\n`);
writeFileSync("dist/native-import.cjs", "module.exports = (url) => import(url);\n");
// One copy of the library serves both module systems, so that they share the current session.
const names = Object.keys(createRequire(import.meta.url)("../dist/index.cjs"));
writeFileSync(
  "dist/index.js",
  `import library from "./index.cjs";\n\nexport const { ${names.join(", ")} } = library;\n`,
);
for (const path of readdirSync("src", { recursive: true }).filter((name) => name.endsWith(".py")))
  cpSync(`src/${path}`, `dist/python/${path}`);
writeNotices(results);

mkdirSync("schemas", { recursive: true });
for (const format of ["config", "suite"]) {
  writeFileSync(`schemas/${format}.json`, execFileSync(process.execPath, ["bin/llmtest.js", "schema", format]));
}

if (process.argv.includes("--types")) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "--project", "tsconfig.types.json"], {
    stdio: "inherit",
  });
  cpSync("dist/types", "dist/types-cjs", { recursive: true });
  writeFileSync("dist/types-cjs/package.json", '{ "type": "commonjs" }\n');
}
