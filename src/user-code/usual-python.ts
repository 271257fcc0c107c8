import { existsSync } from "node:fs";
import { resolve } from "node:path";

/** Where nothing names an interpreter: the project's environment, else the active one, else the system's. */
export function usualPython(root: string): string {
  const isWindows = process.platform === "win32";
  const environments = [resolve(root, ".venv"), resolve(root, "venv"), process.env.VIRTUAL_ENV].flatMap((folder) =>
    folder ? [resolve(folder, isWindows ? "Scripts/python.exe" : "bin/python")] : [],
  );
  return environments.find(existsSync) ?? (isWindows ? "python" : "python3");
}
