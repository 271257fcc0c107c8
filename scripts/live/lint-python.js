import { join } from "node:path";
import { REQUIREMENTS } from "./model.js";
import { run } from "./programs.js";
import { pythonWith } from "./python.js";

process.chdir(import.meta.dirname);
try {
  const python = pythonWith([REQUIREMENTS, join(import.meta.dirname, "requirements-lint.txt")]);
  run("pass the linter", python, ["-m", "ruff", "check", "--no-cache"]);
  run("pass the format check", python, ["-m", "ruff", "format", "--no-cache", "--diff"]);
  run("pass the type check", python, ["-m", "mypy", "--strict", "--cache-dir=/dev/null", "."]);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
