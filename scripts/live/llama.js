import { join } from "node:path";
import { cachedFolder } from "./cache.js";
import { MissingProgramError, run, succeeds } from "./programs.js";

const BUILD = "9222";

/**
 * llama.cpp's server: the one on the PATH, or else conda-forge's.
 * @returns {string}
 */
export function llamaServer() {
  if (succeeds("llama-server", ["--version"])) return "llama-server";
  const environment = cachedFolder(`llama-${BUILD}`, (folder) => {
    if (!succeeds("micromamba", ["--version"]))
      throw new MissingProgramError("Put llama.cpp's llama-server on the PATH, or micromamba, which can install it.");
    console.error("Installing llama.cpp, once.");
    run("install llama.cpp", "micromamba", [
      ...["create", "--yes", "--quiet", "--prefix", folder],
      ...["--override-channels", "--channel", "conda-forge", `llama.cpp=${BUILD}=cpu*`],
    ]);
  });
  return join(environment, "bin/llama-server");
}
