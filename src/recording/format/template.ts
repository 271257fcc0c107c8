/** PART OF THE SNAPSHOT FORMAT. A text as its template and what stood in for the tags, so that the template is stored once. */

/** A dash in a tag swallows the white space beside it. */
const TAG = /(?:\s*\{[{%]-|\{[{%]).*?(?:-[}%]\}\s*|[}%]\})/s;
/** A shorter text stays in the case's file, where it is read most easily. */
export const SHORTEST_SHARED_TEMPLATE = 1000;

/**
 * What stands before each of the template's pieces but the first, and then what follows the last. Null for a piece that
 * a condition left out. Undefined if the text owes too little to the template.
 */
export function valuesIn(text: string, template: string): (string | null)[] | undefined {
  const [first = "", ...pieces] = template.split(TAG);
  if (!text.startsWith(first)) return undefined;
  let [end, found] = [first.length, first.length];
  const values = pieces.map((piece, index) => {
    const start = piece === "" && index === pieces.length - 1 ? text.length : text.indexOf(piece, end);
    if (start === -1) return null;
    const value = text.slice(end, start);
    [end, found] = [start + piece.length, found + piece.length];
    return value;
  });
  if (found < SHORTEST_SHARED_TEMPLATE / 2) return undefined;
  return end < text.length ? [...values, text.slice(end)] : values;
}

export function filledIn(template: string, values: (string | null)[]): string {
  const [first = "", ...pieces] = template.split(TAG);
  return first + values.map((value, index) => (value === null ? "" : value + (pieces[index] ?? ""))).join("");
}
