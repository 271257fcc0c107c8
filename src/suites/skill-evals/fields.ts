import { isRecord } from "../../core/json.js";
import type { Place } from "../../formats/place.js";
import { flag, text } from "../../formats/shape.js";

export interface Found {
  value: unknown;
  place: Place;
}

/** A key of this kind says what must hold, or what is asked. Without it, a pass would be of another test. */
const WEIGHTY = [
  /expect|assert|must|should|forbid|prohibit|check|criteri|rubric|scorer|grad(e|ing)|require|verif|validat|threshold/,
  /contain|match|regex|pattern|negat|avoid|keyword|disallow|banned|acceptance|redflag|^(in|ex)clude/,
  /^(min|max|not(?!e)|anti)|^(pass|fail)(s|es|ure)?(if|when|on|condition)|^(trigger|answer|golden|ideal)$/,
  /^(turns|messages|conversation|history|followups?|system|systemprompt|inputs|attachments?|images?)$/,
  /^(context|setup|preconditions?|fixtures?|(context|setup|fixture)files)$/,
];

/** They are for people. A `trap` is the mistake that is expected without the skill. */
const REMARKS = ["description", "trap", "note", "notes", "comment", "category", "difficulty", "rationale", "reason"];

const plain = (key: string): string => key.toLowerCase().replace(/[-_ ]/g, "").replace("behaviour", "behavior");

const isBlank = (value: unknown): boolean =>
  value === null ||
  value === undefined ||
  (typeof value === "string" ? value.trim() === "" : typeof value === "object" && Object.keys(value).length === 0);

export const itemsOf = ({ value, place }: Found): Found[] =>
  Array.isArray(value) ? value.map((item, index) => ({ value: item, place: place.at(index) })) : [{ value, place }];

/** The keys that the user said to pass over. One that llmtest reads is read all the same. */
export class IgnoredKeys {
  readonly met = new Set<string>();

  constructor(private readonly keys: string[] = []) {}

  has(key: string): boolean {
    const isIgnored = this.keys.some((each) => plain(each) === plain(key));
    if (isIgnored) this.met.add(key);
    return isIgnored;
  }
}

/** An object of an eval file, whose keys have many spellings. It knows which of them nobody has asked for. */
export class Fields {
  private readonly entries: [string, unknown][];
  private readonly asked = new Set<string>();
  readonly place: Place;

  constructor({ value, place }: Found) {
    this.entries = isRecord(value) ? Object.entries(value) : [];
    this.place = place;
  }

  /** Even with an empty value. */
  has(...names: string[]): boolean {
    return this.entries.some(([key]) => names.map(plain).includes(plain(key)));
  }

  /** Those that have a value, in the order of `names`. */
  all(...names: string[]): Found[] {
    return names.map(plain).flatMap((name) => {
      this.asked.add(name);
      return this.entries
        .filter(([key, value]) => plain(key) === name && !isBlank(value))
        .map(([key, value]) => ({ value, place: this.place.at(key) }));
    });
  }

  items(...names: string[]): Found[] {
    return this.all(...names).flatMap(itemsOf);
  }

  text(...names: string[]): string | undefined {
    const [found] = this.all(...names);
    return found?.place.parse(text, found.value);
  }

  /** For keys that may stand together, of which none may be lost. */
  texts(...names: string[]): string[] {
    return [...new Set(this.all(...names).map(({ value, place }) => place.parse(text, value)))];
  }

  flag(...names: string[]): boolean | undefined {
    const [found] = this.all(...names);
    return found?.place.parse(flag, found.value);
  }

  get unread(): string[] {
    return this.entries
      .filter(([key, value]) => !this.asked.has(plain(key)) && !isBlank(value) && !/^[_$]/.test(key))
      .map(([key]) => key);
  }

  /** The keys that were not read, less remarks. Throws for one that would change the test. */
  leftOver(ignored: IgnoredKeys): string[] {
    this.all(...REMARKS);
    const keys = this.unread.filter((key) => !ignored.has(key));
    const weighty = keys.find((key) => WEIGHTY.some((words) => words.test(plain(key))));
    if (weighty === undefined) return keys;
    throw this.place
      .at(weighty)
      .error(
        `llmtest does not support "${weighty}".`,
        'Write it as a sentence under "assertions", remove it, or list it under evals.ignoreKeys in the config.',
      );
  }
}
