import { join } from "node:path";
import { REQUIREMENTS } from "./model.js";
import { run } from "./programs.js";
import { pythonWith } from "./python.js";

process.chdir(join(import.meta.dirname, "../.."));
const FOLDERS = ["examples", "scripts", "src"];
try {
  const python = pythonWith([REQUIREMENTS, "scripts/live/requirements-lint.txt", "test/requirements.txt"]);
  run("pass the linter", python, ["-m", "ruff", "check", "--no-cache", ...FOLDERS, "test"]);
  run("pass the format check", python, ["-m", "ruff", "format", "--no-cache", "--diff", ...FOLDERS, "test"]);
  run("pass the type check", python, [
    "-m",
    "mypy",
    "--strict",
    "--cache-dir=/dev/null",
    "--exclude=/test_",
    ...FOLDERS,
  ]);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
