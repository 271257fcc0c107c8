/** An eval file names no model, and its project may have no config. */

import { cacheOf, type Project } from "../../config/project.js";
import { UserError } from "../../core/errors.js";
import { CACHE_FOLDER, suiteFolder } from "../../recording/index.js";
import { starterOf } from "../../targets/model/vendors.js";
import type { Suite } from "../layers.js";

/** Only files of today's cases count, or one that was left behind would bring back a model that is no longer in use. */
function recordedModels(project: Project, { name: suite, cases }: Suite): string[] {
  const names = new Set(cases.map(({ name }) => name));
  const models = cacheOf(project, {})
    .filesIn(suiteFolder({ suite }))
    .flatMap(({ identity }) => (identity.suite === suite && names.has(identity.name) ? (identity.model ?? []) : []));
  return [...new Set(models)].sort();
}

/** Each runs on the models that it was recorded on, and one that is new on those of the others. */
export function onRecordedModels(project: Project, suites: Suite[], mayLack: boolean): Suite[] {
  const recorded = new Map(
    suites.filter((each) => each.isEvalFile).map((each) => [each, recordedModels(project, each)]),
  );
  const all = [...new Set([...recorded.values()].flat())].sort();
  const hasWork = [...recorded.keys()].some(({ cases }) => cases.some(({ problem }) => !problem));
  if (all.length === 0 && hasWork && !mayLack)
    throw new UserError({
      what: "No model is chosen for the eval files, and nothing is recorded for them.",
      next: `Run llmtest record with the same paths and a model, such as --model ${starterOf("anthropic")}. Then commit ${CACHE_FOLDER}/. After a rename, llmtest prune moves what was recorded.`,
    });
  return suites.map((suite) => {
    const own = recorded.get(suite);
    return own ? { ...suite, settings: { ...suite.settings, models: own.length > 0 ? own : all } } : suite;
  });
}
