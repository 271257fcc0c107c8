/** What a test framework can ask of the proxy, besides a model's reply. */

import { Recorder } from "../calls/recorder.js";
import type { Project } from "../config/project.js";
import { UserError } from "../core/errors.js";
import type { JsonObject } from "../core/json.js";
import { flag, list, share, struct, text } from "../formats/shape.js";
import { judgeText, requireCriterion } from "../judge/text.js";
import { SharedParts } from "../suites/shared-parts.js";
import type { ProxiedTest, ProxiedTests } from "./tests.js";

export interface Action {
  name: string;
  body: JsonObject;
  test: ProxiedTest;
  worker: string | undefined;
}

const judgingShape = struct({ text, criterion: text }, { input: text, reference: text, threshold: share });

async function judge(project: Project, { gateway }: ProxiedTests, { body, test }: Action): Promise<object> {
  const asked = judgingShape.parse(body);
  requireCriterion(asked.criterion, "Pass one as text.");
  const sharedParts = new SharedParts(project);
  const chosen = sharedParts.judge(undefined, project.configPlace);
  for (const note of sharedParts.notes) project.warn(note);
  return test.underWay.track(judgeText(new Recorder(test.cassette, gateway), chosen, asked));
}

export async function act(project: Project, tests: ProxiedTests, action: Action): Promise<object> {
  const { name, body, test, worker } = action;
  if (name === "_judge") return judge(project, tests, action);
  if (name === "_begin" && worker !== undefined) {
    tests.beginInWorker(worker, struct({ name: text }, {}).parse(body).name);
    return {};
  }
  if (name === "_again") {
    test.cassette.tryAgain();
    return {};
  }
  if (name === "_collected") {
    tests.expect(struct({ names: list(text) }, {}).parse(body).names);
    return {};
  }
  if (name === "_partial") {
    tests.isPartial = true;
    return {};
  }
  if (name === "_end") await tests.end(test, struct({ passed: flag }, {}).parse(body).passed);
  else if (name !== "_problem") throw new UserError({ what: `The proxy has no action ${name}.` });
  return { problem: (await test.problem()) ?? null };
}
