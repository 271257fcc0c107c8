/** The GitHub workflow that `init` writes, fitted to where the project lies and to how it installs its packages. */
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { posixRelative, readIfPresent } from "../../core/files.js";
import { asObject, asText, parseIfJson } from "../../core/json.js";
import { slug } from "../../core/text.js";

interface Installer {
  lockFiles: string[];
  install: string[];
  run: string;
}

const NPX = "npx --no-install";
const INSTALLERS: Record<string, Installer> = {
  pnpm: {
    lockFiles: ["pnpm-lock.yaml"],
    install: ["corepack enable", "pnpm install --frozen-lockfile"],
    run: "pnpm exec",
  },
  // Yarn 1 ignores --immutable, and later ones still take this spelling of it.
  yarn: { lockFiles: ["yarn.lock"], install: ["corepack enable", "yarn install --frozen-lockfile"], run: "yarn run" },
  bun: {
    lockFiles: ["bun.lock", "bun.lockb"],
    install: ["npm install --global bun", "bun install --frozen-lockfile"],
    run: NPX,
  },
  npm: { lockFiles: ["package-lock.json", "npm-shrinkwrap.json"], install: ["npm ci"], run: NPX },
};
const UNLOCKED: Installer = { lockFiles: [], install: ["npm install"], run: NPX };

/** From the project's folder to the top of its repository. Outside a repository, the project's alone. */
function foldersUp(root: string): string[] {
  const folders = [root];
  for (let folder = root; !existsSync(join(folder, ".git")); folder = dirname(folder)) {
    if (dirname(folder) === folder) return [root];
    folders.push(dirname(folder));
  }
  return folders;
}

/** A package of a workspace is installed from the folder that has the lock file. */
function installerIn(folders: string[]): [Installer, string] | undefined {
  for (const folder of folders) {
    const locked = Object.entries(INSTALLERS).filter(([, { lockFiles }]) =>
      lockFiles.some((name) => existsSync(join(folder, name))),
    );
    const stated = asText(asObject(parseIfJson(readIfPresent(join(folder, "package.json")) ?? "")).packageManager);
    const [, installer] = locked.find(([name]) => stated.startsWith(`${name}@`)) ?? locked[0] ?? [];
    if (installer) return [installer, folder];
  }
  return undefined;
}

/** Its path and its text. GitHub reads workflows only at the top of a repository. */
export function workflowFor(root: string): [string, string] {
  const folders = foldersUp(root);
  const top = folders.at(-1) ?? root;
  const [{ install, run }, home] = installerIn(folders) ?? [UNLOCKED, root];
  const step = (command: string, folder: string): string =>
    `      - run: ${command}\n${folder === top ? "" : `        working-directory: ${JSON.stringify(posixRelative(top, folder))}\n`}`;
  const name = root === top ? "llmtest" : `llmtest-${slug(posixRelative(top, root))}`;
  const text = `name: ${name}
on: [push, pull_request]
permissions:
  contents: read
jobs:
  replay:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with:
          node-version: 22
${install.map((command) => step(command, home)).join("")}${step(`${run} llmtest run`, root)}`;
  return [join(top, ".github/workflows", `${name}.yml`), text];
}
