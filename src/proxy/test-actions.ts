/** What a test framework can ask of the proxy, besides a model's reply. */

import { Recorder } from "../calls/recorder.js";
import type { Project } from "../config/project.js";
import { UserError } from "../core/errors.js";
import type { JsonObject } from "../core/json.js";
import type { Message } from "../core/model.js";
import { flag, ShapeError, share, struct, text } from "../formats/shape.js";
import { askJudge } from "../judge/ask.js";
import { byThreshold } from "../judge/verdict.js";
import { SharedParts } from "../suites/shared-parts.js";
import type { ProxiedTest, ProxiedTests } from "./tests.js";

export interface Action {
  name: string;
  body: JsonObject;
  test: ProxiedTest;
  worker: string | undefined;
}

const judgingShape = struct({ text, criterion: text }, { input: text, reference: text, threshold: share });

async function judge(project: Project, { body, test }: Action): Promise<object> {
  const { text: reply, criterion, input, reference, threshold } = judgingShape.parse(body);
  if (criterion.trim() === "") throw new ShapeError("There is no criterion to judge by.");
  const sharedParts = new SharedParts(project);
  const chosen = sharedParts.judge(undefined, project.configPlace);
  for (const note of sharedParts.notes) project.warn(note);
  const messages: Message[] = input ? [{ role: "user", text: input }] : [];
  const judgeInput = { criterion, reference, reply, messages };
  return byThreshold(
    await test.underWay.track(askJudge(new Recorder(test.snapshot), chosen, judgeInput, threshold !== undefined)),
    threshold,
  );
}

export async function act(project: Project, tests: ProxiedTests, action: Action): Promise<object> {
  const { name, body, test, worker } = action;
  if (name === "_judge") return judge(project, action);
  if (name === "_begin" && worker !== undefined) {
    tests.beginInWorker(worker, struct({ name: text }, {}).parse(body).name);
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
