import matter from "gray-matter";
import type { Place } from "../formats/place.js";

export interface Parts {
  /** Starts on the file's second line. Undefined if the file has none. */
  front: string | undefined;
  body: string;
}

// gray-matter only splits. Given options it keeps no cache, and with these it parses nothing and runs nothing.
const unread = (): object => ({});
const SPLIT_ONLY = { engines: { yaml: unread, json: unread, javascript: unread } };
const OPENING = /^---([a-z]*)[ \t]*\n/i;
/** gray-matter ends the front matter at any line that starts with its delimiter, so whole lines get one of their own. */
const END = "\0";

export function splitFrontMatter(source: string, place: Place): Parts {
  const [, language] = OPENING.exec(source) ?? [];
  if (language === undefined) return { front: undefined, body: source };
  if (!/^(ya?ml|json)?$/i.test(language))
    throw place.error(
      `The front matter is marked as ${language}, and llmtest never runs it as code.`,
      "Write it as YAML.",
    );
  const marked = source.replace(OPENING, "---\n").replace(/\n---[ \t]*$/m, `\n${END}`);
  if (!marked.includes(END)) throw place.error("The front matter never ends.", 'Close it with a line of "---".');
  const parts = matter(marked, { ...SPLIT_ONLY, delimiters: ["---", END] });
  return { front: `${parts.matter}\n`.slice(1), body: parts.content };
}
