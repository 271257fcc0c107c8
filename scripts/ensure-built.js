// Installs and builds whatever is missing or out of date, so that npm start and npm test work on a fresh clone.
import { execFileSync, execSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
// Standard output is left to the command that follows.
const quietly = { stdio: ["ignore", 2, 2] };

if (changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json") - 5000) {
  execSync("npm ci --include=dev", quietly);
}

const flags = process.argv.slice(2);
const sources = [
  "package.json",
  "scripts/build.js",
  ...readdirSync("src", { recursive: true }).map((path) => `src/${path}`),
];
const builtAt = changedAt(flags.includes("--types") ? "dist/types-cjs/package.json" : "dist/THIRD-PARTY-NOTICES.txt");
if (sources.some((path) => changedAt(path) > builtAt))
  execFileSync(process.execPath, ["scripts/build.js", ...flags], quietly);
