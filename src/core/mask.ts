import { withinTime } from "./guard.js";
import { type Json, mapStrings } from "./json.js";
import { LIMITS } from "./limits.js";

export const MASK = "[redacted]";
// Local servers take placeholder keys such as "x" or "ollama"; masking those would mangle ordinary replies.
const isPlaceholder = (key: string): boolean => key.length < 6 || /^[A-Za-z]{6,7}$/.test(key);

/** A vendor's signature or id, which a broad pattern could match by chance. The next turn is refused if it changes. */
const isSealed = (key: string, text: string): boolean =>
  (/signature$|^encrypted_|^data$/i.test(key) && /^[\w+/=-]{100,}$/.test(text)) ||
  (/(^|_)id$/.test(key) && /^(call|toolu|srvtoolu|mcptoolu|fc|rs|msg|ws|ci|fs|mcp)_[\w-]+$/.test(text));

/** Hides credentials, and whatever the user's `redact` patterns match. */
export class Masker {
  private secrets: string[] = [];

  constructor(private readonly patterns: readonly RegExp[] = []) {}

  add(secret: string | undefined): void {
    const bare = secret?.replace(/^(Bearer|Basic) +/i, "");
    if (bare === undefined || isPlaceholder(bare) || this.secrets.includes(bare)) return;
    const spellings = new Set([...this.secrets, bare, encodeURIComponent(bare), JSON.stringify(bare).slice(1, -1)]);
    this.secrets = [...spellings].sort((a, b) => b.length - a.length);
  }

  private withoutSecrets(text: string): string {
    return this.secrets.reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
  }

  readonly text = (text: string): string => {
    const masked = this.withoutSecrets(text);
    if (this.patterns.length === 0) return masked;
    // Masks are stepped over, so that masking twice gives the same text as masking once.
    const redact = (rest: string, pattern: RegExp): string =>
      rest
        .split(MASK)
        .map((part) => part.replace(pattern, (found) => found && MASK))
        .join(MASK);
    return withinTime("A redact pattern", LIMITS.regexMs, () => this.patterns.reduce(redact, masked));
  };

  get hasPatterns(): boolean {
    return this.patterns.length > 0;
  }

  json(value: Json): Json {
    if (this.secrets.length === 0 && !this.hasPatterns) return value;
    return mapStrings(value, (text, key) => (isSealed(key, text) ? this.withoutSecrets(text) : this.text(text)));
  }

  /** Vendors quote a rejected key with its middle starred out. */
  errorText(text: string): string {
    return this.text(text).replace(/[\w-]{2,40}\*{3,}[\w-]*/g, MASK);
  }
}
