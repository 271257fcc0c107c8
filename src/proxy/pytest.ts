/** Has pytest load the plugin that llmtest brings. */
import { delimiter } from "node:path";
import { fileURLToPath } from "node:url";
import type { Environment } from "../core/variables.js";

/** pytest refuses to start if it cannot import a plugin, so a command that replaces PYTHONPATH goes without. */
export function runsPytest(command: string[]): boolean {
  const line = command.join(" ");
  return /(^|[\s/\\;&])py\.?test(-3|\.exe)?(\s|$)/.test(line) && !/PYTHONPATH=|python[\d.]* +-\w*[IE]/.test(line);
}

export function pytestVariables(root: string, env: Environment): Environment {
  // The build puts it beside the bundle.
  const folder = fileURLToPath(new URL("./python/proxy", import.meta.url));
  return {
    LLMTEST_ROOT: root,
    PYTEST_PLUGINS: [env.PYTEST_PLUGINS, "llmtest_pytest"].filter(Boolean).join(","),
    PYTHONPATH: [env.PYTHONPATH, folder].filter(Boolean).join(delimiter),
  };
}
