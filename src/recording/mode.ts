import type { Environment } from "../core/variables.js";
import { oneOf } from "../formats/shape.js";

export const MODES = ["auto", "replay", "live"] as const;
export type Mode = (typeof MODES)[number];
export const modeShape = oneOf(...MODES);

/** Answers and verdicts have a mode each, so that `judge` can renew one and `drift` the other. */
export interface Policy {
  answers: Mode;
  verdicts: Mode;
  /** A missing key ends the run, rather than skipping the case. */
  needsKeys: boolean;
}

export const policyOf = (mode: Mode): Policy => ({ answers: mode, verdicts: mode, needsKeys: mode === "live" });

const CI_VARIABLES = [
  ...["CI", "GITHUB_ACTIONS", "GITLAB_CI", "CIRCLECI", "TRAVIS", "BITBUCKET_BUILD_NUMBER", "APPVEYOR"],
  ...["TF_BUILD", "JENKINS_URL", "TEAMCITY_VERSION", "CODEBUILD_BUILD_ID"],
];

export const isCi = (env: Environment): boolean => CI_VARIABLES.some((name) => !/^(false|0|)$/i.test(env[name] ?? ""));
export const isForcedLive = (env: Environment): boolean =>
  /^(true|1)$/i.test(env.LLM_PROMPT_TESTING_FORCE_API?.trim() ?? "");

export function chooseMode(asked: Mode | undefined, env: Environment, ciMode: Mode | undefined): Mode {
  return asked ?? (isForcedLive(env) ? "live" : ((isCi(env) ? ciMode : undefined) ?? "auto"));
}
