/** PART OF THE SNAPSHOT FORMAT: what the first release took for a secret. It masked those in tool results, which are in keys. */
import type { Expanded } from "./variables.js";

const wasSecretName = (name: string): boolean => /auth|key|token|secret|cookie|password/i.test(name);
const valuesOf = ({ values }: Expanded): string[] => values.map(([, value]) => value);

export const formerSecretsOfClient = (
  key: string,
  url: URL | undefined,
  headers: (Expanded & { header: string })[],
): string[] => [
  key,
  url?.password ?? "",
  ...[...(url?.searchParams ?? [])].filter(([name]) => wasSecretName(name)).map(([, value]) => value),
  ...headers.flatMap((each) => [...(wasSecretName(each.header) ? [each.text] : []), ...valuesOf(each)]),
];

export function formerSecretsOfTool(name: string, setting: Expanded): string[] {
  if (wasSecretName(name)) return [...valuesOf(setting), setting.text];
  return setting.values.some(([variable]) => /key|token|secret|password/i.test(variable)) ? valuesOf(setting) : [];
}

export function formerSpellings(secret: string): string[] {
  const bare = secret.replace(/^(Bearer|Basic) +/i, "");
  if (bare.length < 6 || /^[A-Za-z]{6,7}$/.test(bare)) return [];
  return [bare, encodeURIComponent(bare), JSON.stringify(bare).slice(1, -1)];
}
