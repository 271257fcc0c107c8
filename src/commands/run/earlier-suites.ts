/** Reads suites as they were at a commit, to say how their tests have changed. */
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import type { Project } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { isInside, posixRelative } from "../../core/files.js";
import { canonical, toJson } from "../../core/json.js";
import { remembered } from "../../core/remembered.js";
import { readDataFile } from "../../formats/data-file.js";
import { field } from "../../formats/shape.js";
import { filesBehind } from "../../suites/case-hashes.js";
import { readSuite } from "../../suites/file.js";
import type { Suite } from "../../suites/layers.js";
import type { Selection } from "../../suites/selection.js";
import { checksOf } from "../../suites/test-case.js";
import type { Git } from "../git.js";
import { pairsOf, testChanges, writtenChecks } from "./test-changes.js";

const SUITE_FILE = /\.test\.(ya?ml|json)$/i;
const READ_FILTER = /\{\{\s*\\?["']([^"'\\]+)\\?["']\s*\|\s*read\b/g;

/** The project as it was at a commit. The readers take files, so those that they need are written into `folder`. */
class Earlier {
  private readonly root: string;

  constructor(
    private readonly project: Project,
    private readonly git: Git,
    private readonly commit: string,
    private readonly folder: string,
  ) {
    this.root = join(folder, git.run(["rev-parse", "--show-prefix"]).toString().trim());
  }

  /** Gives the copy of a file or folder of the project, or undefined if the commit has none. */
  private copy(path: string): string | undefined {
    const { git, folder } = this;
    const relative = posixRelative(this.project.root, path) || ".";
    if (!isInside(folder, resolve(this.root, relative))) return undefined;
    const listed = git.entries(["ls-tree", "-r", "-z", "--full-name", this.commit, "--", relative]);
    for (const entry of listed) {
      const [, blob, name = ""] = /^\d+ blob (\w+)\t(.*)$/s.exec(entry) ?? [];
      const target = join(folder, name);
      if (blob === undefined || !isInside(folder, target)) continue;
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(target, git.run(["cat-file", "blob", blob]));
    }
    return listed.length > 0 ? resolve(this.root, relative) : undefined;
  }

  /** `skills` are given for an eval file. */
  async suite(path: string, skills?: string[]): Promise<Suite | undefined> {
    const file = this.copy(path);
    if (file === undefined) return undefined;
    if (skills) for (const each of new Set([dirname(path), ...skills])) this.copy(each);
    else
      for (const item of [field((await readDataFile(file)).value, "cases")].flat()) {
        const table = typeof item === "string" ? item : field(item, "file");
        if (typeof table === "string") this.copy(resolve(dirname(path), table.replaceAll("\\", "/")));
      }
    return readSuite({ ...this.project, root: this.root, warn: () => {} }, file);
  }

  /** A config that is a program is not run, so only its change can be reported. */
  async configChanges(): Promise<string[]> {
    const { file: path } = this.project.configPlace;
    const file = this.copy(path);
    if (file === undefined) return [];
    if (!/\.(ya?ml|jsonc?|toml)$/i.test(file))
      return ["The config changed, which may change the judge or the suites that run."];
    const [before, after] = [(await readDataFile(file)).value, (await readDataFile(path)).value];
    const hasChanged = (key: string): boolean =>
      canonical(toJson([field(before, key)])) !== canonical(toJson([field(after, key)]));
    return ["judge", "include"].filter(hasChanged).map((key) => `${key}: changed in the config.`);
  }
}

/** Undefined for what does not load. */
const ifItLoads = <T>(loading: Promise<T>): Promise<T | undefined> =>
  loading.catch((error: unknown) => {
    if (error instanceof UserError) return undefined;
    throw error;
  });

/** The names of the suite's cases whose checks read a changed file: a module, one that it imports, a schema or a text. */
function withChangedFiles(project: Project, { cases }: Selection, suite: Suite, differing: Set<string>): Set<string> {
  const known = new Map<string, boolean>();
  const hasChanged = (file: string): boolean =>
    remembered(known, file, () => filesBehind(project, file).some((each) => differing.has(each)));
  const compiled = cases.filter(
    (each) => each.identity.suite === suite.name && checksOf(each).some(({ files }) => files.some(hasChanged)),
  );
  const reading = suite.cases.filter((entry) =>
    [...JSON.stringify(writtenChecks(suite, entry)).matchAll(READ_FILTER)].some(([, path = ""]) =>
      differing.has(suite.place.resolve(path)),
    ),
  );
  return new Set([...compiled.map(({ identity }) => identity.name), ...reading.map(({ name }) => name)]);
}

export async function testChangesSince(
  project: Project,
  selection: Selection,
  git: Git,
  commit: string,
): Promise<string[]> {
  const top = resolve(project.root, git.run(["rev-parse", "--show-cdup"]).toString().trim());
  const names = git.entries(["diff", "--name-only", "--no-renames", "--no-relative", "-z", commit]);
  const differing = new Set(names.map((name) => resolve(top, name)));
  if (differing.size === 0) return [];
  const folder = mkdtempSync(join(tmpdir(), "llmtest-base-"));
  const sentences: string[] = [];
  try {
    const earlier = new Earlier(project, git, commit, folder);
    if (differing.has(project.configPlace.file)) sentences.push(...((await ifItLoads(earlier.configChanges())) ?? []));
    const deleted = new Set<Suite>();
    for (const file of [...differing].filter(
      (each) => SUITE_FILE.test(each) && isInside(project.root, each) && !existsSync(each),
    )) {
      const suite = await ifItLoads(earlier.suite(file));
      if (suite) deleted.add(suite);
    }
    for (const suite of selection.suites) {
      const own = withChangedFiles(project, selection, suite, differing);
      if (own.size + deleted.size === 0 && ![suite, ...suite.cases].some(({ place }) => differing.has(place.file)))
        continue;
      const skills = suite.isEvalFile
        ? suite.cases.flatMap(({ settings }) => settings.skill || (settings.skills ?? []))
        : undefined;
      const loaded = await ifItLoads(
        earlier.suite(resolve(project.root, suite.file), skills).then((found) => ({ found })),
      );
      if (loaded === undefined) {
        sentences.push(
          `The suite ${suite.name} changed, and its earlier version does not load, so its checks may have changed too.`,
        );
        continue;
      }
      // A new suite that has the cases of a deleted one was renamed.
      const before = loaded.found ?? [...deleted].find((each) => pairsOf(each, suite).length * 2 >= each.cases.length);
      if (before === undefined) continue;
      deleted.delete(before);
      sentences.push(...testChanges(before, suite, (name) => own.has(name)));
    }
    sentences.push(...[...deleted].map(({ name }) => `The suite ${name} was deleted or renamed.`));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  return sentences.map((sentence) => project.masker.text(sentence));
}
