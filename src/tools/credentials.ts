import { expandVariables, isSecretName } from "../core/variables.js";
import type { SourceContext } from "./source.js";

/** Fills in `${NAME}` in a tool's settings, and has secret values masked from then on. */
export class Credentials {
  /** The first variable that was not set. */
  missing: string | undefined;

  constructor(private readonly context: Pick<SourceContext, "env" | "masker">) {}

  expand(written: string, isSecret = false): string {
    const { text, missing, values } = expandVariables(written, this.context.env);
    this.missing ??= missing;
    if (isSecret || /\$\{\w*(key|token|secret|password)/i.test(written))
      for (const value of values) this.context.masker.add(value);
    if (isSecret) this.context.masker.add(text);
    return text;
  }

  expandAll(settings: Record<string, string>): Record<string, string> {
    return Object.fromEntries(
      Object.entries(settings).map(([name, value]) => [name, this.expand(value, isSecretName(name))]),
    );
  }
}
