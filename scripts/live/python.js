import { join } from "node:path";
import { cachedFolder, fingerprint } from "./cache.js";
import { MissingProgramError, run, succeeds } from "./programs.js";

/**
 * The `python` of an environment that has these packages.
 * @param {string[]} requirements Paths of requirements files.
 * @returns {string}
 */
export function pythonWith(requirements) {
  const environment = cachedFolder(`python-${fingerprint(requirements)}`, (folder) => {
    if (!succeeds("python3", ["-c", "import ensurepip, sys, venv; assert sys.version_info >= (3, 11)"]))
      throw new MissingProgramError("Install Python 3.11 or later, with venv (python3-venv on Debian).");
    console.error("Installing Python packages, once.");
    run("make a Python environment", "python3", ["-m", "venv", folder]);
    run("install the Python packages", join(folder, "bin/pip"), [
      "install",
      "--quiet",
      "--disable-pip-version-check",
      ...requirements.flatMap((file) => ["--requirement", file]),
    ]);
  });
  return join(environment, "bin/python");
}
