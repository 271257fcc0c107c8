// Prints the path of a Python that has the packages which the tests drive, after installing them once.
import { join } from "node:path";
import { pythonWith } from "./python.js";

try {
  console.log(pythonWith([join(import.meta.dirname, "../../test/requirements.txt")]));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
