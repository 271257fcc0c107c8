import { withinTime } from "./guard.js";
import { type Json, mapStrings } from "./json.js";
import { LIMITS } from "./limits.js";

const MASK = "[redacted]";
// Local servers take placeholder keys such as "x" or "ollama"; masking those would mangle ordinary replies.
const isPlaceholder = (key: string): boolean => key.length < 6 || /^[A-Za-z]{6,7}$/.test(key);
// Changing one character of these makes the vendor refuse the next turn.
const SEALED = new Set(["signature", "thoughtSignature", "thought_signature", "encrypted_content", "vector"]);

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

  readonly text = (text: string): string => {
    const masked = this.secrets.reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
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
    return mapStrings(value, (text, key) => (SEALED.has(key) && !/\s/.test(text) ? text : this.text(text)));
  }

  /** Vendors quote a rejected key with its middle starred out. */
  errorText(text: string): string {
    return this.text(text).replace(/[\w-]{2,40}\*{3,}[\w-]*/g, MASK);
  }
}
