// Bundles src/ into dist/ and writes the editor schemas. With --types, also the type declarations.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const framework = (name) => `src/integrations/frameworks/${name}.ts`;

/** Ink imports this only when asked to debug, but a bundler would hoist the import. */
const withoutDevtools = {
  name: "without-devtools",
  setup(bundler) {
    bundler.onResolve({ filter: /^react-devtools-core$/ }, ({ path }) => ({ path, namespace: "empty" }));
    bundler.onLoad({ filter: /./, namespace: "empty" }, () => ({ contents: "export default {}" }));
  },
};

/** The framework entries must share the library's state, so they load it rather than hold a copy. */
const sharingLibrary = (path) => ({
  name: "sharing-library",
  setup: (bundler) =>
    bundler.onResolve({ filter: /^\.\.\/\.\.\/index\.js$/ }, ({ importer }) =>
      importer.includes("frameworks") ? { path, external: true } : undefined,
    ),
});

const common = {
  bundle: true,
  platform: "node",
  target: "node20.19",
  outdir: "dist",
  minify: true,
  metafile: true,
  logLevel: "warning",
  legalComments: "none",
  mainFields: ["module", "main"],
  define: { "process.env.NODE_ENV": '"production"' },
  external: ["better-sqlite3", "jiti", "ts-json-schema-generator", "typescript", "vitest", "@aws-sdk/client-s3"],
};

const esm = {
  ...common,
  format: "esm",
  splitting: true,
  chunkNames: "part-[hash]",
  // Bundled CommonJS libraries still call require for Node's own modules.
  banner: {
    js: 'import{createRequire as __createRequire}from"node:module";const require=__createRequire(import.meta.url);',
  },
};

const commonJs = {
  ...common,
  format: "cjs",
  outExtension: { ".js": ".cjs" },
  define: { ...common.define, "import.meta.url": "__fileUrl" },
  banner: { js: '"use strict";const __fileUrl=require("node:url").pathToFileURL(__filename).href;' },
  // Jest allows no import() unless it is started with a flag.
  supported: { "dynamic-import": false },
};

const libraryEntries = { index: "src/index.ts", jest: framework("jest"), "node-test": framework("node-test") };

const packagesIn = ({ inputs }) =>
  Object.keys(inputs).flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []);

/** Which libraries each file holds, and their licences. */
function writeNotices(results) {
  const outputs = results.flatMap(({ metafile }) => Object.entries(metafile.outputs));
  const names = (output) => [...new Set(packagesIn(output).map((folder) => folder.split("node_modules/").at(-1)))];
  writeFileSync(
    "dist/bundled.json",
    JSON.stringify(Object.fromEntries(outputs.map(([file, output]) => [file.slice("dist/".length), names(output)]))),
  );
  const folders = new Set(outputs.flatMap(([, output]) => packagesIn(output)));
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    const file = readdirSync(folder).find((each) => /^licen[sc]e/i.test(each));
    return `${name} ${version} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, "utf8").trim() : ""}\n`;
  });
  writeFileSync("dist/THIRD-PARTY-NOTICES.txt", notices.join(`\n${"-".repeat(80)}\n\n`));
}

rmSync("dist", { recursive: true, force: true });
writeNotices(
  await Promise.all([
    build({ ...esm, entryPoints: { cli: "src/cli/main.ts" }, plugins: [withoutDevtools] }),
    build({
      ...esm,
      entryPoints: { ...libraryEntries, vitest: framework("vitest") },
      plugins: [sharingLibrary("./index.js")],
    }),
    build({ ...commonJs, entryPoints: libraryEntries, plugins: [sharingLibrary("./index.cjs")] }),
    build({
      ...common,
      platform: "browser",
      target: "es2023",
      entryPoints: ["src/report/html/page.ts", "src/report/html/page.css"],
    }),
  ]),
);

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
