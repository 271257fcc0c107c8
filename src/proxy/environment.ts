/** The environment variables that point a program at the proxy. */
import { delimiter } from "node:path";
import { fileURLToPath } from "node:url";
import type { Project } from "../config/project.js";
import { isSecretName } from "../core/secrets.js";
import type { Environment } from "../core/variables.js";
import { homeVendorOf, proxiedUrlVariables, VENDORS } from "../targets/model/vendors.js";
import { usualClient } from "./clients.js";
import { PLACEHOLDER_KEY } from "./placeholder.js";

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

export interface ProxyAddress {
  origin: string;
  /** Whether the program uses an Azure SDK. */
  azure: boolean;
}

/** AzureOpenAI takes these as its base URL, and then refuses an endpoint. */
const OPENAI_URL_VARIABLES = ["OPENAI_BASE_URL", "OPENAI_API_BASE"];

/**
 * What the models' SDKs read, beside each vendor's usual key. A cloud's general login stays: a test that passes today
 * may need it for storage or a queue.
 */
const CREDENTIALS = [
  /^(ANTHROPIC|OPENAI|AZURE_OPENAI)_(\w+_)?(KEY|TOKEN|SECRET)$/,
  /^(AZURE_API_KEY|MISTRAL_AZURE_API_KEY|AZURE_AD_TOKEN|AWS_BEARER_TOKEN_BEDROCK|GOOGLE_VERTEX_API_KEY)$/,
];
const CREDENTIAL_FILES = /^ANTHROPIC_\w*TOKEN_FILE$/;
const HEADER_LISTS = /^(ANTHROPIC|OPENAI)_CUSTOM_HEADERS$/;

/** Google's SDK looks at it only once it has chosen Vertex. */
const READ_ONLY_ON_VERTEX = "GOOGLE_VERTEX_BASE_URL";

/** Programs and SDKs choose a cloud, and how to sign in to it, by whether its variables are set. So none is added unasked. */
const isWanted = (project: Project, { azure }: ProxyAddress, vendor: string, variable: string): boolean =>
  !VENDORS.get(vendor)?.cloud ||
  variable === READ_ONLY_ON_VERTEX ||
  (azure && vendor === "azure") ||
  Boolean(project.env[variable]);

/** The base URLs that point SDKs at the proxy. */
export function baseUrlVariables(project: Project, address: ProxyAddress): Record<string, string> {
  const entries = [...VENDORS].flatMap(([name, vendor]) => {
    const { api } = vendor;
    const client = name === homeVendorOf(api) ? (usualClient(project, api)?.name ?? name) : name;
    // Azure's SDKs add a path of their own.
    const version = homeVendorOf(api) === "openai" && name !== "azure" ? "/v1" : "";
    const openaiVariables = address.azure ? [] : OPENAI_URL_VARIABLES;
    return (
      (name === "openai" ? openaiVariables : proxiedUrlVariables(vendor))
        // Ollama's own clients use OLLAMA_HOST for a protocol that the proxy does not speak.
        .filter((variable) => variable !== "OLLAMA_HOST" && isWanted(project, address, name, variable))
        .map((variable) => [variable, `${address.origin}/${encodeURIComponent(client)}${version}`])
    );
  });
  return Object.fromEntries(entries);
}

/** The variables that an SDK needs in order to start, whether or not there is a key. */
function keyVariables(project: Project, address: ProxyAddress): string[] {
  const usual = [...VENDORS].flatMap(([name, vendor]) =>
    vendor.keyVariables.filter((variable) => isWanted(project, address, name, variable)),
  );
  return [
    ...usual,
    ...project.models.configured.flatMap((name) => project.resolvedClients.get(name)?.keyVariable ?? []),
  ];
}

/** What takes the place of each other credential that is set, here or in a .env file that the program may load too. */
function hiddenCredentials({ env, resolvedClients }: Project): Environment {
  const secrets = [...resolvedClients.values()].flatMap((client) => client.secrets);
  const entries = Object.entries(env).flatMap(([name, value = ""]): [string, string][] => {
    if (value.trim() === "") return [];
    // To the SDKs an empty path is none, where a placeholder would be a missing file.
    if (CREDENTIAL_FILES.test(name)) return [[name, ""]];
    if (HEADER_LISTS.test(name)) {
      const hide = (line: string, header: string): string =>
        isSecretName(header) ? `${header}: ${PLACEHOLDER_KEY}` : line;
      return [[name, value.replace(/^([^:\n]+):.*$/gm, hide)]];
    }
    const isClients = isSecretName(name) && secrets.includes(value.trim());
    return isClients || CREDENTIALS.some((pattern) => pattern.test(name)) ? [[name, PLACEHOLDER_KEY]] : [];
  });
  return Object.fromEntries(entries);
}

/** The program sees no model's real key, so a call that bypasses the proxy fails rather than costs. */
export function childEnvironment(project: Project, address: ProxyAddress, env: Environment): Environment {
  const noProxy = [env.no_proxy ?? env.NO_PROXY, "127.0.0.1"].filter(Boolean).join(",");
  return {
    ...env,
    ...hiddenCredentials(project),
    ...Object.fromEntries(keyVariables(project, address).map((variable) => [variable, PLACEHOLDER_KEY])),
    ...Object.fromEntries(OPENAI_URL_VARIABLES.map((variable) => [variable, undefined])),
    ...baseUrlVariables(project, address),
    LLMTEST_PROXY_URL: address.origin,
    NO_PROXY: noProxy,
    no_proxy: noProxy,
  };
}
