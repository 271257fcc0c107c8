import { formerSecretsOfTool } from "../core/former-secrets.js";
import { expandVariables, secretsIn } from "../core/variables.js";
import type { SourceContext } from "./source.js";

/** Fills in `${NAME}` in a tool's settings, and has secret values masked from then on. */
export class Credentials {
  /** The first variable that was not set. */
  missing: string | undefined;

  constructor(private readonly context: Pick<SourceContext, "env" | "masker">) {}

  /** `name` is the setting's. */
  expand(written: string, name = ""): string {
    const expanded = expandVariables(written, this.context.env);
    this.missing ??= expanded.missing;
    for (const secret of secretsIn(name, expanded)) this.context.masker.add(secret);
    this.context.masker.addFormer(formerSecretsOfTool(name, expanded));
    return expanded.text;
  }

  expandAll(settings: Record<string, string>): Record<string, string> {
    return Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, this.expand(value, name)]));
  }
}
