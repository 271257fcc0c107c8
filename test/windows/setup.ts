// Makes a Wine that calls itself Windows 10, and fetches conda-forge's Windows build of Node 20, once.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { cachedFolder } from "../../scripts/live/cache.js";
import { MissingProgramError, run, succeeds } from "../../scripts/live/programs.js";

function windowsNode() {
  if (!succeeds("wine", ["--version"])) throw new MissingProgramError("Install wine and wine64.");
  return cachedFolder("node-20-windows", (folder) => {
    if (!succeeds("micromamba", ["--version"])) throw new MissingProgramError("Install micromamba.");
    const from = ["--platform", "win-64", "--override-channels", "--channel", "conda-forge"];
    run("fetch Node for Windows", "micromamba", [
      "create",
      "--yes",
      "--quiet",
      "--prefix",
      folder,
      ...from,
      "nodejs=20",
    ]);
  });
}

export default function setup({ provide }) {
  try {
    const node = windowsNode();
    const prefix = mkdtempSync(join(tmpdir(), "llmtest-wine-"));
    // Without .NET and a browser, which Wine would offer to download.
    const env = { WINEPREFIX: prefix, WINEDEBUG: "-all", WINEDLLOVERRIDES: "mscoree,mshtml=", LANG: "C.UTF-8" };
    const wine = (program, ...args) => spawnSync(program, args, { env: { ...process.env, ...env }, stdio: "ignore" });
    wine("wineserver", "--persistent");
    if (wine("wine", "winecfg", "-v", "win10").status !== 0) throw new Error("Wine could not be set up.");
    provide("windows", { node, env });
    return () => {
      wine("wineserver", "--kill");
      wine("wineserver", "--wait");
      rmSync(prefix, { recursive: true, force: true });
    };
  } catch (error) {
    if (!(error instanceof MissingProgramError) || process.env.LLMTEST_REQUIRE_WINDOWS) throw error;
    provide("windows", { missing: error.message });
  }
}
