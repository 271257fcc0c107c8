/** What comes along with text that is copied from a chat or a web page. */

const OPENING_FENCE = /^(\s*)(?:`{3,}|~{3,})[\w +-]*(?=\n)/;
const CLOSING_FENCE = /\n(?:`{3,}|~{3,})\s*$/;

/** The text between the lines of a code fence. Line numbers stay. */
export const unfenced = (text: string): string =>
  OPENING_FENCE.test(text) ? text.replace(OPENING_FENCE, "$1").replace(CLOSING_FENCE, "\n") : text;

export const fenceAdvice = (text: string): string | undefined =>
  /^```/m.test(text) ? "The file holds a code fence (```): remove it, and any text outside it." : undefined;

/** Only where a space has a meaning: in the indent, after a dash, or after a key's colon or a comma. */
const ODD_SPACE = /(?:^[ -]*|[\w"'][:,]|[[{])([\u00a0\u1680\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff])/;

/** Names a character that looks like a space or like nothing, and is neither to YAML or JSON. */
export function oddSpaceAdvice(line: string, lineNumber: number): string | undefined {
  const code = ODD_SPACE.exec(line)?.[1]?.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");
  const name = code === "00A0" ? "a no-break space" : "an unusual space";
  return code && `Line ${lineNumber} holds ${name} (U+${code}): type a plain space in its place.`;
}
