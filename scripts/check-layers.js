// Fails if a folder of src/ imports from one above it, if files import in a circle, if a file reaches past the index of
// recording/, or if Ink is used outside the screens.
import { readdirSync, readFileSync } from "node:fs";
import { posix, sep } from "node:path";

/** From the bottom up, as docs/architecture.md lists them from the top down. */
const LAYERS = [
  ...["core", "formats", "user-code", "recording", "targets", "calls", "tools", "conversation", "judge", "checks"],
  ...["config", "agents", "suites", "scoring", "runner", "report", "importers", "proxy", "library", "commands"],
];
const root = process.argv[2] ?? "src";
const layerOf = (path) => (/^index\.[jt]s$/.test(path) ? "library" : path.split("/")[0]);
const moduleOf = (path) => path.replace(/\.[jt]sx?$/, "");

const problems = [];
const imports = new Map();
for (const file of readdirSync(root, { recursive: true }).map((path) => path.replaceAll(sep, "/"))) {
  if (!/\.tsx?$/.test(file)) continue;
  const layer = layerOf(file);
  if (!LAYERS.includes(layer)) problems.push(`${file} is in no known layer.`);
  imports.set(moduleOf(file), []);
  // Imports of types and lazy ones count too.
  for (const [, target] of readFileSync(`${root}/${file}`, "utf8").matchAll(/(?:from |import\(|^import )"([^"]+)"/gm)) {
    const path = target.startsWith(".") ? posix.join(posix.dirname(file), target) : undefined;
    if (path) imports.get(moduleOf(file)).push(moduleOf(path));
    if (path && LAYERS.indexOf(layerOf(path)) > LAYERS.indexOf(layer))
      problems.push(`${file} imports ${target}, from the higher layer ${layerOf(path)}.`);
    if (path && layer !== "recording" && layerOf(path) === "recording" && moduleOf(path) !== "recording/index")
      problems.push(`${file} imports ${target}. Outside recording/, only its index.ts may be imported.`);
    if (["ink", "react"].includes(target) && !file.endsWith(".tsx"))
      problems.push(`${file} imports ${target}, which belongs to the screens' .tsx files.`);
  }
}

const visited = new Set();
function visit(module, trail) {
  if (trail.includes(module))
    problems.push(`These import in a circle: ${[...trail.slice(trail.indexOf(module)), module].join(" > ")}.`);
  if (visited.has(module)) return;
  visited.add(module);
  for (const imported of new Set(imports.get(module))) visit(imported, [...trail, module]);
}
if (problems.length === 0) for (const module of [...imports.keys()].sort()) visit(module, []);

for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
