// Fails if a folder of src/ imports from one above it, or if Ink is used outside the reports.
import { readdirSync, readFileSync } from "node:fs";
import { posix, sep } from "node:path";

const LAYERS = [
  "core",
  "providers",
  "snapshots",
  "tools",
  "agent",
  "checks",
  "project",
  "runner",
  "report",
  "integrations",
  "cli",
];
const root = process.argv[2] ?? "src";
const layerOf = (path) => (/^index\.[jt]s$/.test(path) ? "integrations" : path.split("/")[0]);

const problems = [];
for (const file of readdirSync(root, { recursive: true }).map((path) => path.replaceAll(sep, "/"))) {
  if (!/\.tsx?$/.test(file)) continue;
  const layer = layerOf(file);
  if (!LAYERS.includes(layer)) problems.push(`${file} is in no known layer.`);
  for (const [, target] of readFileSync(`${root}/${file}`, "utf8").matchAll(/(?:from |import\(|^import )"([^"]+)"/gm)) {
    const imported = target.startsWith(".") ? layerOf(posix.join(posix.dirname(file), target)) : undefined;
    if (LAYERS.indexOf(imported) > LAYERS.indexOf(layer))
      problems.push(`${file} imports ${target}, from the higher layer ${imported}.`);
    if (["ink", "react"].includes(target) && layer !== "report")
      problems.push(`${file} imports ${target}, which belongs to report/.`);
  }
}
for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
