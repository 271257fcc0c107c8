/** `show` and `list`. */
import { UserError } from "../../core/errors.js";
import { forbidState } from "../../core/files.js";
import { plural, quote } from "../../core/text.js";
import { inertJson } from "../../report/json.js";
import { table } from "../../report/terminal/layout.js";
import { Transcripts } from "../../report/terminal/transcripts.js";
import { safeLine } from "../../report/words.js";
import { selectCases } from "../../suites/selection.js";
import { evalFilesUnder } from "../../suites/skill-evals/find.js";
import type { SelectionFlags } from "../flags.js";
import { filterOf, openProject, outputStyle, print } from "../setup.js";
import { type Inspected, inspect, RECORDINGS, type Standing } from "./inspect.js";

const WORDS: Record<Standing["recording"], string> = {
  recorded: "recorded",
  partial: "partly recorded",
  outdated: "outdated",
  missing: "not recorded",
  unusable: "unusable",
};

function notesOn({ recording, reasons, result, transcript }: Inspected): string[] {
  if (recording === "unusable") return reasons;
  const isFormer = result.conversation.length === 0 && transcript.length > 0;
  return [...reasons, `Run llmtest record.${isFormer ? " This is what was stored before:" : ""}`];
}

export async function show(name: string, flags: SelectionFlags): Promise<number> {
  forbidState();
  const project = await openProject(flags);
  // A title may be pasted from a report.
  const filter = { ...filterOf([], flags), name: name.replace(" › ", " "), mayBeEmpty: true, mayLackModel: true };
  let selection = await selectCases(project, filter);
  // Eval files are found only by a path, and this command takes none.
  const paths = selection.cases.length === 0 ? evalFilesUnder(project.root, project.root) : [];
  if (paths.length > 0) selection = await selectCases(project, { ...filter, paths });
  if (selection.cases.length === 0)
    throw new UserError({ what: `No case matches ${quote(name)}.`, next: "llmtest list names them all." });
  const transcripts = new Transcripts(outputStyle());
  for await (const found of inspect(project, selection, { replays: true })) {
    const { recording, result, transcript } = found;
    const instead = { badge: WORDS[recording].toUpperCase(), notes: notesOn(found) };
    print(transcripts.lines(result, transcript, recording === "recorded" ? undefined : instead));
  }
  return 0;
}

interface Listed extends Standing {
  suite: string;
  name: string;
  file: string;
  line: number;
  model: string;
  variant?: string;
  tags: string[];
  skip?: string;
  recorded: boolean;
}

function listed({ testCase, result, recording, reasons }: Inspected): Listed {
  const { suite, name, file, line, model, tags } = result;
  const [variant, skip] = [testCase.variant?.name, testCase.skip];
  return {
    suite,
    name,
    file,
    line,
    model,
    variant,
    tags,
    skip,
    recorded: recording === "recorded",
    recording,
    reasons,
  };
}

function suiteLines(cases: Listed[]): string[] {
  const style = outputStyle();
  const models = new Set(cases.map(({ model }) => model));
  const columns: [heading: string, isShown: boolean, cell: (item: Listed) => string][] = [
    ["Case", true, ({ name, skip }) => (skip === undefined ? name : `(skipped) ${name}`)],
    ["Variant", cases.some(({ variant }) => variant !== undefined), ({ variant }) => variant ?? ""],
    ["Model", models.size > 1, ({ model }) => model],
    ["Recording", true, ({ recording }) => WORDS[recording]],
  ];
  const shown = columns.filter(([, isShown]) => isShown);
  const model = models.size === 1 && cases[0]?.model ? ` on ${safeLine(cases[0].model)}` : "";
  return [
    `${style.chalk.cyan.bold(safeLine(`Suite ${cases[0]?.suite}`))}${style.chalk.dim(model)}`,
    ...table(
      shown.map(([heading]) => heading),
      cases.map((item) => shown.map(([, , cell]) => cell(item))),
      style,
    ),
    "",
  ];
}

function totalLines(cases: Listed[]): string[] {
  const counts = RECORDINGS.flatMap((recording) => {
    const { length } = cases.filter((item) => item.recording === recording);
    return length > 0 ? [`${length} ${WORDS[recording]}`] : [];
  });
  const advice = cases.every(({ recorded }) => recorded)
    ? []
    : ["llmtest show <name> says what a case still has to record."];
  return [`${plural(cases.length, "case")}: ${counts.join(", ")}.`, ...advice];
}

export async function list(paths: string[], flags: SelectionFlags & { json?: boolean }): Promise<number> {
  forbidState();
  const project = await openProject(flags);
  const selection = await selectCases(project, { ...filterOf(paths, flags), mayLackModel: true });
  const cases: Listed[] = [];
  for await (const found of inspect(project, selection, { replays: false })) cases.push(listed(found));
  if (flags.json) print([inertJson(cases, 2)]);
  else {
    const suites = [...new Set(cases.map(({ suite }) => suite))];
    print([...suites.flatMap((name) => suiteLines(cases.filter(({ suite }) => suite === name))), ...totalLines(cases)]);
  }
  return 0;
}
