/** Reads suites as they were at a commit, to say how their tests have changed. */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import type { Project } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { isInside, posixRelative } from "../../core/files.js";
import { readDataFile } from "../../formats/data-file.js";
import { field } from "../../formats/shape.js";
import { readSuite } from "../../suites/file.js";
import type { Suite } from "../../suites/layers.js";
import type { Selection } from "../../suites/selection.js";
import { checksOf } from "../../suites/test-case.js";
import type { Git } from "../git.js";
import { testChanges } from "./test-changes.js";

/** The readers take files, so the suite and what it names are written into `folder`. Undefined for a new suite. */
async function suiteAt(
  project: Project,
  git: Git,
  commit: string,
  suite: Suite,
  folder: string,
): Promise<Suite | undefined> {
  const root = join(folder, git.run(["rev-parse", "--show-prefix"]).toString().trim());
  const copy = (path: string): number => {
    if (!isInside(folder, path)) return 0;
    const listed = git.entries(["ls-tree", "-r", "-z", "--full-name", commit, "--", posixRelative(root, path) || "."]);
    for (const entry of listed) {
      const [, blob, name = ""] = /^\d+ blob (\w+)\t(.*)$/s.exec(entry) ?? [];
      const target = join(folder, name);
      if (blob === undefined || !isInside(folder, target)) continue;
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(target, git.run(["cat-file", "blob", blob]));
    }
    return listed.length;
  };
  const file = resolve(root, suite.file);
  if (copy(file) === 0) return undefined;
  if (suite.isEvalFile) {
    const skills = suite.cases.flatMap(({ settings }) => settings.skill || (settings.skills ?? []));
    for (const path of new Set([dirname(resolve(project.root, suite.file)), ...skills]))
      copy(resolve(root, posixRelative(project.root, path)));
  } else
    for (const item of [field((await readDataFile(file)).value, "cases")].flat()) {
      const table = typeof item === "string" ? item : field(item, "file");
      if (typeof table === "string") copy(resolve(dirname(file), table.replaceAll("\\", "/")));
    }
  return readSuite({ ...project, root, warn: () => {} }, file);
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
  const readers = selection.cases.filter((testCase) =>
    checksOf(testCase).some(({ files }) => files.some((file) => differing.has(file))),
  );
  const sentences: string[] = [];
  for (const suite of selection.suites) {
    const own = new Set(readers.flatMap(({ identity }) => (identity.suite === suite.name ? identity.name : [])));
    if (own.size === 0 && ![suite, ...suite.cases].some(({ place }) => differing.has(place.file))) continue;
    const folder = mkdtempSync(join(tmpdir(), "llmtest-base-"));
    try {
      const before = await suiteAt(project, git, commit, suite, folder);
      if (before) sentences.push(...testChanges(before, suite, (name) => own.has(name)));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      sentences.push(
        `The suite ${suite.name} changed, and its earlier version does not load, so its checks may have changed too.`,
      );
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }
  return sentences.map((sentence) => project.masker.text(sentence));
}
