/** Writes a conversion, and loads what it wrote: one case that cannot be built would stop every run. */

import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Project } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { posixRelative, writeAtomically } from "../../core/files.js";
import { type JsonObject, toJson, unlessEmpty } from "../../core/json.js";
import { yamlText } from "../../formats/yaml/read.js";
import { findSuiteFiles, readSuite } from "../../suites/file.js";
import { runsOf } from "../../suites/selection.js";
import { SharedParts } from "../../suites/shared-parts.js";
import { CaseBuilder } from "../../suites/test-case.js";
import { variantsOf } from "../../suites/variants.js";
import type { Conversion } from "./convert.js";
import { unique } from "./source.js";
import type { Suite } from "./suites.js";

export interface Imported {
  written: string[];
  /** Cases are counted as a run does, once on each model and variant. */
  total: number;
  runnable: number;
  /** Why cases are skipped, and how many for each reason. */
  skipped: Map<string, number>;
  notes: string[];
}

function suiteText({ settings, cases }: Suite): string {
  const marked = cases.map(({ written, reasons }) => ({
    name: written.name,
    skip: reasons.length > 0 ? `not imported: ${reasons.join("; ")}` : undefined,
    ...written,
  }));
  return yamlText({ ...settings, cases: marked });
}

async function markUnbuildable(project: Project, file: string, { cases }: Suite): Promise<void> {
  const suite = await readSuite(project, file);
  const parts = new SharedParts(project, undefined);
  const builders = variantsOf(suite).map((variant) => new CaseBuilder(parts, suite, variant));
  for (const [order, entry] of suite.cases.entries()) {
    const reasons = cases[order]?.reasons ?? [];
    for (const { builder, model } of runsOf(suite, builders, entry, undefined)) {
      if (reasons.length > 0) break;
      await builder.build(entry, { order, model, skip: undefined }).catch((error: unknown) => {
        if (!(error instanceof UserError)) throw error;
        // The lines move when the marks are written.
        reasons.push(error.problem.what.replace(/,? for the case at [^,]*:\d+,?/, "").replace(/\.$/, ""));
      });
    }
  }
}

function writeClients({ configPlace, root }: Project, clients: JsonObject, notes: string[]): string[] {
  if (!existsSync(configPlace.file)) {
    writeAtomically(configPlace.file, yamlText({ clients: unlessEmpty(clients), ci: { mode: "replay" } }));
    return [configPlace.file];
  }
  if (unlessEmpty(clients) === undefined) return [];
  const name = `${unique("llmtest.promptfoo", (taken) => existsSync(join(root, `${taken}.yaml`)))}.yaml`;
  writeAtomically(join(root, name), yamlText({ ai: { clients } }));
  notes.push(`Your config is unchanged. Add ${name} to its import: list, for the clients that these suites use.`);
  return [join(root, name)];
}

/** `reopen` gives the project with more config. */
export async function writeConversion(
  project: Project,
  { folder, suites, files, clients, notes }: Conversion,
  reopen: (extra: unknown) => Promise<Project>,
): Promise<Imported> {
  const withClients = await reopen(toJson({ clients }));
  const written: string[] = [];
  for (const [name, text] of files) writeAtomically(join(folder, name), text);
  for (const suite of suites) {
    const file = join(folder, `${suite.name}.test.yaml`);
    writeAtomically(file, suiteText(suite));
    await markUnbuildable(withClients, file, suite);
    writeAtomically(file, suiteText(suite));
    written.push(file);
  }
  const included = findSuiteFiles(project);
  if (!written.every((file) => included.includes(file)))
    notes.push(
      `Your config's include leaves these suites out, so no run has them. Add ${posixRelative(project.root, folder)}/*.test.yaml to it.`,
    );
  written.push(...[...files.keys()].map((name) => join(folder, name)), ...writeClients(project, clients, notes));
  const imported = { written, total: 0, runnable: 0, skipped: new Map<string, number>(), notes };
  for (const { cases, width } of suites) {
    for (const { reasons } of cases) {
      imported.total += width;
      if (reasons.length === 0) imported.runnable += width;
      for (const reason of reasons) imported.skipped.set(reason, (imported.skipped.get(reason) ?? 0) + width);
    }
  }
  return imported;
}
