import { resolve } from "node:path";
import { readProject } from "../config/project.js";
import { UserError } from "../core/errors.js";
import { shownPath } from "../core/files.js";
import { plural } from "../core/text.js";
import { convertPromptfoo } from "../importers/promptfoo/convert.js";
import { attempt } from "../importers/promptfoo/source.js";
import { writeConversion } from "../importers/promptfoo/write.js";
import { safeLine } from "../report/words.js";
import type { ProjectFlags } from "./flags.js";
import { openProject, print, projectOptions } from "./setup.js";

export async function importConfig(file: string, flags: ProjectFlags & { variants?: boolean }): Promise<number> {
  if (/\.[cm]?[jt]s$/.test(file))
    throw new UserError({ what: `${file} is a program.`, next: "Save its config as YAML or JSON, and import that." });
  const project = await openProject(flags);
  const converted = await attempt(() => convertPromptfoo(project, resolve(file), flags.variants === true));
  if ("reason" in converted)
    throw new UserError({
      what: `Nothing was imported: ${converted.reason}.`,
      where: file,
      next: "Write that part out in the config.",
    });
  const { written, total, runnable, skipped, notes } = await writeConversion(project, converted.value, (extra) =>
    readProject(projectOptions(flags), extra),
  );
  const reasons = [...skipped].map(([reason, count]) => `  ${plural(count, "case")}: ${safeLine(reason)}`);
  print([
    ...written.map((path) => `wrote ${shownPath(path)}`),
    ...(reasons.length > 0 ? ["", "Marked skip, because llmtest cannot carry these over:", ...reasons] : []),
    ...(notes.length > 0 ? ["", "Differences:", ...notes.map((note) => `  ${safeLine(note)}`)] : []),
    "",
    ...(runnable > 0
      ? [`${runnable} of ${plural(total, "case")} can run.`, "Next: llmtest record"]
      : [
          "No case can run, so these suites test nothing yet.",
          "Next: fix what is listed above, and remove each skip.",
        ]),
  ]);
  return runnable > 0 ? 0 : 1;
}
