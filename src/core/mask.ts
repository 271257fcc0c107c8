/**
 * Hides credentials, and whatever the user's `redact` patterns match. Text from outside (replies, errors, tool results)
 * is masked whole as it enters. The user's own text must reach the model as it is, so it is masked whole as it leaves.
 * Either way, nothing is clipped or split before that.
 */

import { TooSlowError, withinTime } from "./deadline.js";
import { UserError } from "./errors.js";
import { formerSpellings } from "./former-secrets.js";
import { isJsonObject, type Json, type JsonObject, mapStrings } from "./json.js";
import { LIMITS } from "./limits.js";
import { isPlaceholder } from "./secrets.js";

export const MASK = "[redacted]";

/** A vendor's signature or id, which a broad pattern could match by chance. The next turn is refused if it changes. */
const isSealed = (key: string, text: string): boolean =>
  (/signature$|^encrypted_|^data$/i.test(key) && /^[\w+/=-]{100,}$/.test(text)) ||
  (/(^|_)id$/.test(key) && /^(call|toolu|srvtoolu|mcptoolu|fc|rs|msg|ws|ci|fs|mcp)_[\w-]+$/.test(text));

/** Under these, numbers and keys are somebody's data. Elsewhere they are a protocol's, and must stay as they are. */
const DATA_KEYS = new Set(["arguments", "args", "input", "result", "json", "value"]);

/** Vendors quote a rejected key with its middle starred out. */
export const withoutStarredKeys = (text: string): string => text.replace(/[\w-]{2,40}\*{3,}[\w-]*/g, MASK);

/** Leaves the escapes that JSON cannot do without. */
const unescaped = (text: string): string =>
  text.replace(/\\\\|\\u(?!00[01]|0022|005c)([\da-f]{4})/gi, (whole, code?: string) =>
    code ? String.fromCharCode(Number.parseInt(code, 16)) : whole,
  );

/** The credential in the likes of `Token abc` and `Token token="abc"`. */
const AFTER_SCHEME = /^[A-Za-z][\w-]* +(?:\w+="?(?=[^=]))?(\S+?)"?$/;

const longestFirst = (secrets: string[]): string[] => [...new Set(secrets)].sort((a, b) => b.length - a.length);
const without = (secrets: string[], text: string): string =>
  secrets.reduce((rest, secret) => rest.replaceAll(secret, MASK), text);

export interface Redaction {
  pattern: RegExp;
  /** Where it stands in the config. */
  where?: string;
}

/** Nothing can be masked any more, so nothing that is not masked yet may be shown or stored. */
export class MaskingError extends UserError {}

export interface MaskedStream {
  write(piece: string): void;
  end(): void;
}

export class Masker {
  private secrets: string[] = [];
  private formerSecrets: string[] = [];
  private underWay: Redaction | undefined;
  private failure: MaskingError | undefined;

  constructor(private readonly redactions: readonly Redaction[] = []) {}

  add(secret: string | undefined): void {
    const bare = secret?.replace(/^(Bearer|Basic) +/i, "");
    if (bare === undefined || isPlaceholder(bare) || this.secrets.includes(bare)) return;
    const spellings = [bare, encodeURIComponent(bare), JSON.stringify(bare).slice(1, -1), bare.replaceAll("/", "\\/")];
    this.secrets = longestFirst([...this.secrets, ...spellings]);
    // Any other first word may be a scheme or part of the secret, so both readings are masked.
    this.add(AFTER_SCHEME.exec(bare)?.[1]);
  }

  /** For `asFormerly` alone. */
  addFormer(secrets: string[]): void {
    this.formerSecrets = longestFirst([...this.formerSecrets, ...secrets.flatMap(formerSpellings)]);
  }

  get patterns(): RegExp[] {
    return this.redactions.map(({ pattern }) => pattern);
  }

  withoutSecrets(text: string): string {
    return without(this.secrets, text);
  }

  /** JSON inside a text may spell any character as an escape. */
  private hide(text: string): string {
    const masked = this.hideAsSpelled(text);
    if (!masked.includes("\\u")) return masked;
    const plain = unescaped(masked);
    const again = this.hideAsSpelled(plain);
    return again === plain ? masked : again;
  }

  private hideAsSpelled(text: string): string {
    return this.withoutMatches(this.withoutSecrets(text));
  }

  private withoutMatches(text: string): string {
    let masked = text;
    for (const redaction of this.redactions) {
      this.underWay = redaction;
      // Masks are stepped over, so that masking twice gives the same text as masking once.
      masked = masked
        .split(MASK)
        .map((part) => part.replace(redaction.pattern, (found) => found && MASK))
        .join(MASK);
    }
    return masked;
  }

  /** A pattern that has run away once is not tried again: it would cost its time for every text. */
  private guarded<T>(act: () => T): T {
    if (this.redactions.length === 0) return act();
    if (this.failure) throw this.failure;
    try {
      return withinTime("A redact pattern", LIMITS.regexMs, act);
    } catch (error) {
      if (!(error instanceof TooSlowError)) throw error;
      this.failure = new MaskingError({
        what: `The redact pattern /${this.underWay?.pattern.source}/ took longer than ${LIMITS.regexMs / 1000} s.`,
        where: this.underWay?.where,
        next: "Rewrite it with no repeat inside a repeat. Until then no text is shown or stored.",
      });
      throw this.failure;
    }
  }

  readonly text = (text: string): string => (this.isIdle ? text : this.guarded(() => this.hide(text)));

  /** For where there must be something to show. */
  textOrFailure(text: string): string {
    try {
      return this.text(text);
    } catch (error) {
      if (error instanceof MaskingError) return error.message;
      throw error;
    }
  }

  private hideString(text: string, key: string): string {
    return isSealed(key, text) ? this.withoutSecrets(text) : this.hide(text);
  }

  private hideIn(value: Json, key: string, isData: boolean): Json {
    if (typeof value === "string") return this.hideString(value, key);
    if (Array.isArray(value)) return value.map((item) => this.hideIn(item, key, isData));
    if (!isJsonObject(value)) {
      const masked = isData && value !== null && typeof value !== "boolean" ? this.hide(String(value)) : undefined;
      return masked === undefined || masked === String(value) ? value : masked;
    }
    const members = new Map<string, Json | undefined>();
    for (const [name, item] of Object.entries(value)) {
      const hidden = isData ? this.hide(name) : this.withoutSecrets(name);
      let distinct = hidden;
      for (let copy = 2; members.has(distinct); copy++) distinct = `${hidden} (${copy})`;
      members.set(distinct, item === undefined ? item : this.hideIn(item, name, isData || DATA_KEYS.has(name)));
    }
    return Object.fromEntries(members) satisfies JsonObject;
  }

  get isIdle(): boolean {
    return this.secrets.length === 0 && this.redactions.length === 0;
  }

  /** For a reply, a request or a report. */
  json(value: Json): Json {
    return this.isIdle ? value : this.guarded(() => this.hideIn(value, "", false));
  }

  /** For a value that is all data, such as a tool's result. */
  data(value: Json): Json {
    return this.isIdle ? value : this.guarded(() => this.hideIn(value, "", true));
  }

  /** PART OF THE SNAPSHOT FORMAT: how the first release masked a tool's result, which is in the keys that it stored. */
  asFormerly(value: Json): Json {
    const hide = (text: string, key: string): string => {
      const masked = without(this.formerSecrets, text);
      return isSealed(key, text) ? masked : this.withoutMatches(masked);
    };
    return this.guarded(() => mapStrings(value, hide));
  }

  /** How much of the text's end could be the start of a secret. */
  openEnd(text: string): number {
    const longest = Math.min(text.length, (this.secrets[0]?.length ?? 1) - 1);
    for (let length = longest; length > 0; length--) {
      const end = text.slice(-length);
      if (this.secrets.some((secret) => secret.startsWith(end))) return length;
    }
    return 0;
  }

  /** Passes pieces on once no secret can span them. A pattern could span any, so with one the text comes whole at the end. */
  stream(onText: (piece: string) => void): MaskedStream {
    let held = "";
    const pass = (length: number): void => {
      if (length > 0) onText(held.slice(0, length));
      held = held.slice(length);
    };
    return {
      write: (piece) => {
        held += piece;
        if (this.redactions.length > 0) return;
        held = this.withoutSecrets(held);
        pass(held.length - this.openEnd(held));
      },
      end: () => {
        held = this.text(held);
        pass(held.length);
      },
    };
  }
}
