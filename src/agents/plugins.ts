/** Finds the agents of Claude Code plugins. */
import { statSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { isInside, shownPath } from "../core/files.js";
import { asList, asObject, asObjects, asText, type JsonObject, parseJson } from "../core/json.js";
import { readText } from "../formats/decode.js";
import { findDefinitions } from "./search.js";

export interface PluginAgent {
  plugin: string;
  file: string;
}

function agentsOf(root: string, folder: string, { name, agents }: JsonObject): PluginAgent[] {
  const paths = ["agents", ...(typeof agents === "string" ? [agents] : asList(agents).map(asText))];
  const files = paths.flatMap((path) => {
    const full = resolve(folder, path);
    const found = path && isInside(root, full) ? statSync(full, { throwIfNoEntry: false }) : undefined;
    if (found?.isDirectory()) return findDefinitions(root, ["**/*.{md,MD}"], full);
    return found ? [full] : [];
  });
  const plugin = asText(name) || basename(folder);
  return files.filter((file) => !/^readme\./i.test(basename(file))).map((file) => ({ plugin, file }));
}

/** A plugin that a marketplace lists need have no manifest of its own. */
export function findPluginAgents(root: string, warn: (message: string) => void): PluginAgent[] {
  return findDefinitions(root, ["**/.claude-plugin/{plugin,marketplace}.json"]).flatMap((file) => {
    const parsed = parseJson(readText(file));
    if (parsed === undefined) warn(`${shownPath(file)} is not JSON, so only the agents in its usual folder are found.`);
    const [folder, manifest] = [dirname(dirname(file)), asObject(parsed)];
    if (basename(file) === "plugin.json") return agentsOf(root, folder, manifest);
    return asObjects(manifest.plugins).flatMap((plugin) =>
      typeof plugin.source === "string" ? agentsOf(root, resolve(folder, plugin.source), plugin) : [],
    );
  });
}
