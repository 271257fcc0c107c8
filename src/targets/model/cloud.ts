/** Works out a cloud client's address from its region and project. */

import { isSecretName } from "../../core/secrets.js";
import { type Environment, expandVariables } from "../../core/variables.js";
import type { ClientSettings } from "../client-settings.js";
import { HTTP_APIS, type HttpApi } from "./adapters.js";
import { type Cloud, firstSet, followedUrlVariables, type Vendor } from "./vendors.js";

const urlOf = (written: string, env: Environment): URL | undefined => {
  const { text } = expandVariables(written, env);
  return URL.canParse(text) ? new URL(text) : undefined;
};

/**
 * People named clients of their own `azure`, `bedrock` or `vertex` before those were built in. Such a client
 * keeps its protocol, and is never sent the cloud's key.
 */
export function isSelfContained(settings: ClientSettings, { cloud }: Vendor, env: Environment): boolean {
  const { endpoint, region, project, apiKey, apiKeyEnv, apiKeyCommand, headers = {} } = settings;
  if (
    cloud === undefined ||
    (endpoint === undefined && !("command" in settings)) ||
    (region ?? project ?? apiKeyCommand)
  )
    return false;
  const url = urlOf(endpoint ?? "", env);
  const isAtCloud = cloud.hosts.test(url?.hostname ?? "");
  if (isAtCloud && url?.pathname === "/") return false;
  const hasOwnKey = (apiKey ?? apiKeyEnv) !== undefined || Object.keys(headers).some(isSecretName);
  return hasOwnKey || !isAtCloud;
}

/** As it would be written in a config: `${…}` stands for what is not set. */
export function cloudEndpoint(settings: ClientSettings, vendor: Vendor, cloud: Cloud, env: Environment): string {
  const region = settings.region ?? firstSet(cloud.regionVariables, env);
  const project = settings.project ?? `\${${cloud.projectVariables[0]}}`;
  const filled = expandVariables(region ?? "", env);
  if (filled.missing) return `\${${filled.missing}}`;
  const regionName = filled.text || undefined;
  const given = settings.endpoint ?? firstSet(followedUrlVariables(vendor), env) ?? cloud.origin(regionName);
  const isOrigin = urlOf(given, env)?.pathname === "/";
  return isOrigin && cloud.basePath ? given.replace(/\/$/, "") + cloud.basePath(regionName, project) : given;
}

/** An endpoint that leads into one protocol already gets nothing added. */
export function cloudPaths(cloud: Cloud, url: URL | undefined): Partial<Record<HttpApi, string>> {
  return /^\/$|\/locations\/[^/]+\/?$/.test(url?.pathname ?? "") ? cloud.paths : {};
}

export const AS_BEARER = Object.fromEntries(HTTP_APIS.map((api) => [api, "authorization"]));

/** `builtIn` is the client by its name, and `atHost` the one whose host its endpoint names. */
export function keyHeadersOf(
  builtIn: Vendor | undefined,
  atHost: Vendor | undefined,
  isFromCommand: boolean,
): Partial<Record<HttpApi, string>> {
  const cloud = builtIn?.cloud ?? atHost?.cloud;
  // Where the built-in client's key comes from a command by default, its variable holds a token too.
  const isToken = isFromCommand || builtIn?.cloud?.keyCommand !== undefined;
  return isToken && cloud?.takesBearerTokens ? AS_BEARER : (cloud?.keyHeaders ?? {});
}
