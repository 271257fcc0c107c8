import { UserError } from "../../core/errors.js";
import { runLabel } from "../../core/text.js";
import { inertJson } from "../../report/json.js";
import { table } from "../../report/terminal/layout.js";
import { dollars, percent } from "../../report/words.js";
import type { ProjectFlags } from "../flags.js";
import { openProject, outputStyle, print } from "../setup.js";
import { History, type PastRun } from "./database.js";
import { type Trend, trendsOf } from "./trends.js";

const MARKS: Record<string, string> = { passed: "✓", failed: "✗", errored: "!" };

const few = (names: string[]): string =>
  `${names.slice(0, 2).join(", ") || "-"}${names.length > 2 ? ` +${names.length - 2}` : ""}`;

function runRow({
  at,
  passed,
  failed,
  errored,
  skipped,
  liveCalls,
  costUsd,
  suites,
  models,
  commit,
}: PastRun): string[] {
  const decided = passed + failed + errored;
  const others = Object.entries({ errored, skipped }).flatMap(([status, count]) =>
    count > 0 ? `${count} ${status}` : [],
  );
  return [
    at.slice(0, 16).replace("T", " "),
    commit ?? "-",
    few(suites),
    few(models),
    [decided ? `${passed}/${decided} (${percent(passed / decided)})` : "0", ...others].join(", "),
    dollars(liveCalls ? (costUsd ?? null) : 0),
  ];
}

function trendRow({ suite, name, variant, model, statuses, passRate, costUsd, isFlaky }: Trend): string[] {
  return [
    `${suite} › ${runLabel(name, variant)}`,
    model,
    statuses.map((status) => MARKS[status]).join(""),
    percent(passRate),
    dollars(costUsd),
    isFlaky ? "flaky" : "",
  ];
}

export async function history(
  part: string | undefined,
  flags: ProjectFlags & { limit: number; json?: boolean },
): Promise<number> {
  const database = await History.open((await openProject(flags)).root);
  const runs = database.runs(flags.limit);
  const cases = trendsOf(database.results(flags.limit, part ?? "")).filter(
    ({ isFlaky }) => part !== undefined || isFlaky,
  );
  database.close();
  if (part !== undefined && cases.length === 0)
    throw new UserError({ what: `No case in the history matches "${part}".`, next: "Give part of its name." });
  const style = outputStyle();
  const trends = table(["Case", "Model", "Oldest to newest", "Passes", "Spent", ""], cases.map(trendRow), style);
  if (flags.json) print([inertJson({ runs: runs.map((run) => ({ ...run, costUsd: run.costUsd ?? null })), cases }, 2)]);
  else if (runs.length === 0) print(["No runs yet."]);
  else if (part !== undefined) print(trends);
  else {
    const headings = ["When (UTC)", "Commit", "Suites", "Models", "Passed", "Spent"];
    print([...table(headings, runs.map(runRow), style), "", ...(cases.length > 0 ? trends : [" No flaky cases."])]);
  }
  return 0;
}
