/** The length of a text in any script. Nothing here holds a list as long as the text. */

/** The segmenter's time grows with the square of what it is given at once. */
const PIECE = 256;
const segmenters: Partial<Record<"grapheme" | "word", Intl.Segmenter>> = {};

function countMatches(text: string, pattern: RegExp): number {
  const search = new RegExp(pattern);
  let count = 0;
  while (search.test(text)) count++;
  return count;
}

/** Each piece starts with the last segment of the one before, which its end may have cut. */
function countSegments(text: string, granularity: "grapheme" | "word"): number {
  segmenters[granularity] ??= new Intl.Segmenter("en", { granularity });
  let count = 0;
  for (let start = 0; start < text.length; ) {
    const piece = text.slice(start, start + PIECE).replace(/(?<=.{255})[\ud800-\udbff]$/s, "");
    const segments = [...segmenters[granularity].segment(piece)];
    const carried = start + PIECE < text.length && segments.length > 1 ? segments.pop() : undefined;
    count += segments.filter(({ isWordLike }) => isWordLike !== false).length;
    start += carried?.index ?? piece.length;
  }
  return count;
}

/** A run of characters that can join a neighbour, with the neighbours. Any other character is one code unit. */
const JOINING =
  /[\r\p{M}\p{Cf}\u0d4e\u0e33\u0eb3\u1100-\u11ff\ua960-\ua97f\ud7b0-\ud7ff\uff9e\uff9f\u{10000}-\u{10ffff}]/gu;

/** As a reader counts them: a letter with its accents is one, and so is a flag. */
function countChars(text: string): number {
  const joining = new RegExp(JOINING);
  let count = text.length;
  let [start, end] = [0, 0];
  const settle = (): void => {
    count += countSegments(text.slice(start, end), "grapheme") - (end - start);
  };
  for (let found = joining.exec(text); found !== null; found = joining.exec(text)) {
    if (found.index > end) {
      settle();
      start = found.index - 1;
    }
    end = Math.min(text.length, joining.lastIndex + 1);
  }
  settle();
  return count;
}

const UNSPACED =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}\p{sc=Tibetan}]/u;
/** Marks that French and Hindi set apart with a space. */
const SPACED_MARK = /^[!?:;\u00ab\u00bb\u0964\u0965]+[.,]?$/;

/** Words stand between spaces, except in scripts that have none, where a dictionary finds them. */
function countWords(text: string): number {
  let count = 0;
  for (const [run] of text.matchAll(/\S+/g)) {
    if (UNSPACED.test(run)) count += countSegments(run, "word");
    else if (!SPACED_MARK.test(run)) count++;
  }
  return count;
}

export const MEASURES = {
  chars: countChars,
  words: countWords,
  lines: (text: string): number => (text === "" ? 0 : countMatches(text, /\n/g) + 1),
};

/** The way through upper case joins ß with SS, and ı with I. Lower case alone leaves two sigmas, and a dot from İ. */
export const caseFolded = (text: string): string =>
  text
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .replaceAll("\u03c2", "\u03c3")
    .replaceAll("i\u0307", "i")
    .normalize("NFC");
