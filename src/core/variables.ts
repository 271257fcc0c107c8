/** Environment variables in settings. */
import { isSecretCookie, isSecretName, looksLikeKey } from "./secrets.js";

export type Environment = Readonly<Record<string, string | undefined>>;

export interface Expanded {
  text: string;
  /** The first variable that is not set. */
  missing: string | undefined;
  /** Each variable that it names, with its value. */
  values: [string, string][];
}

/** Fills in `${NAME}`. An unset variable is no error yet: a replay needs none. */
export function expandVariables(written: string, env: Environment): Expanded {
  let missing: string | undefined;
  const values: [string, string][] = [];
  const text = written.replace(/\$\{(\w+)\}/g, (_whole, name: string) => {
    const value = env[name]?.trim() ?? "";
    if (value === "") missing ??= name;
    values.push([name, value]);
    return value;
  });
  return { text, missing, values };
}

/** The credentials in a setting such as a header: all of it if its name says so, else the variables that hold one. */
export function secretsIn(name: string, { text, values }: Expanded, isSuspect = looksLikeKey): string[] {
  const isSecret = ([variable, value]: [string, string]): boolean =>
    isSecretName(name) ||
    isSecretName(variable) ||
    /(^|_)(pass(phrase)?|pwd?|pat|pin)$/i.test(variable) ||
    isSuspect(value);
  const cookies = /^cookie$/i.test(name) ? text.split(";").map((pair) => pair.replace(/^[^=]*=/, "").trim()) : [];
  return [
    ...(isSecretName(name) ? [text] : []),
    ...cookies.filter(isSecretCookie),
    ...values.filter(isSecret).map(([, value]) => value),
  ];
}
