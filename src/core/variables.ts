export type Environment = Readonly<Record<string, string | undefined>>;

export interface Expanded {
  text: string;
  /** The first variable that is not set. */
  missing: string | undefined;
  values: string[];
}

/** Fills in `${NAME}`. An unset variable is no error yet: a replay needs none. */
export function expandVariables(written: string, env: Environment): Expanded {
  let missing: string | undefined;
  const values: string[] = [];
  const text = written.replace(/\$\{(\w+)\}/g, (_whole, name: string) => {
    const value = env[name]?.trim() ?? "";
    if (value === "") missing ??= name;
    values.push(value);
    return value;
  });
  return { text, missing, values };
}

export const isSecretName = (name: string): boolean => /auth|key|token|secret|cookie|password/i.test(name);
