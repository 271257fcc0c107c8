import { spawnSync } from "node:child_process";

export const hasPython = spawnSync("python3", ["--version"]).status === 0;

/** One that has the packages of `test/requirements.txt`. `.ci/run` makes it. */
export const TEST_PYTHON = process.env.LLMTEST_TEST_PYTHON;
