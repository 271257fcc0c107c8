/** Tables that are not in Unicode. Excel's plain "CSV" is in the code page of the machine that saved it, and does not say which. */
import { isAscii, isUtf8 } from "node:buffer";
import { type Problem, UserError } from "../core/errors.js";
import { at } from "../core/files.js";
import { quote } from "../core/text.js";
import { decodeText, isUtf16, tidyText } from "./decode.js";

const NAME_IT = "with encoding: (for calibration, --encoding)";
const RESAVE = 'save it as UTF-8 (in Excel: "CSV UTF-8")';
const OTHERS = "windows-1250 (Central European), windows-1251 (Cyrillic), shift_jis, gbk or macintosh";

function decodeAs(encoding: string, bytes: Buffer): string {
  const decoder = new TextDecoder(encoding);
  // Unless it streams, Node 20 reads Windows-1252 as Latin-1, which has no euro sign and no curly quotes.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

const lineAt = (text: string, offset: number): number => text.slice(0, offset).split(/\r{0,2}\n|\r/).length;

/** The letters of each language that Windows-1252 serves. Another code page, read as this one, mixes them in one word. */
const ALPHABETS = [
  "àâæçéèêëîïôœùûüÿ",
  "äöüßé",
  "áéíóúüñ",
  "áâãàçéêíóôõúü",
  "àèéìíòóùúçïü",
  "æøåäöé",
  "äöõüšž",
  "áðéíóúýþæöø",
];

const NOT_WESTERN = [
  // Bytes that stand for nothing, and signs that nobody types.
  /[\x80-\x9f\u0192\u02c6\u02dc\xa4\xa6\xa8\xaf\xb8]/,
  // Words of other scripts have no Latin letter at all.
  /^[^a-z]*[\xc0-\xd6\xd8-\xf6\xf8-\xff]{2}[^a-z]*$|[\xc0-\xff]{4}|[\xa1-\xff]{5}/i,
  // A sign, or a capital, where a small letter belongs.
  /\p{L}[\xa1-\xa3\xa5\xa7\xa9\xac\xb1\xb3\xb6\xb9\xbc-\xbf\xf7\u2020\u2021\u2030\u201d\u201e]\p{Ll}|\p{L}[\u201a\xb9]|\u201a[^\w]/u,
  /\p{Ll}[\xc0-\xd6\xd8-\xde\u0152\u0160\u0178\u017d]/u,
  // Czech and Turkish letters fall on ones that Italian has only at a word's end, and Icelandic at its start.
  /\xec[a-z]|[a-z]\xfe[a-z]|\xfd$/,
];

function isWestern(word: string): boolean {
  const letters = word.toLowerCase().match(/[\xdf-\xf6\xf8-\xff\u0153\u0161\u017e]/g) ?? [];
  const isOfOneLanguage = ALPHABETS.some((alphabet) => letters.every((letter) => alphabet.includes(letter)));
  return isOfOneLanguage && !NOT_WESTERN.some((pattern) => pattern.test(word));
}

/** The first words that are not plain ASCII, each with its offset. */
function foreignWords(text: string): Map<string, number> {
  const words = new Map<string, number>();
  for (const { 0: word, index } of text.matchAll(/[a-z\x80-\x9f\xa1-\u2012\u2015-\uffff]{1,40}|[\xa0\u2013\u2014]/gi)) {
    if (/[^ -~]/.test(word) && !words.has(word)) words.set(word, index);
    if (words.size === 1000) break;
  }
  return words;
}

/** A code page's bytes now and then form a UTF-8 character by chance, but not the common ones, and not mostly. */
function isDamagedUtf8(asUtf8: string): boolean {
  const foreign = asUtf8.replace(/[\0-\x7f]+/g, "");
  const whole = foreign.replaceAll("\ufffd", "");
  const isTelling = /^\ufeff|[a-z ][\xa0-\xff\u2013-\u2026\u20ac\u{1f300}-\u{1faff}]|[\xc0-\xff][a-z]{2}/u.test(asUtf8);
  return isTelling || whole.length * 2 > foreign.length;
}

function guessWestern(bytes: Buffer, path: string, warn: (doubt: Problem) => void): string {
  const asUtf8 = bytes.toString("utf8");
  if (isDamagedUtf8(asUtf8)) {
    throw new UserError({
      what: "This line is not UTF-8, though other text in the file is. The file is damaged, or mixes two encodings.",
      where: at(path, lineAt(asUtf8, asUtf8.indexOf("\ufffd"))),
      next: `Type the line's special characters again, and ${RESAVE}.`,
    });
  }
  const text = decodeAs("windows-1252", bytes);
  const tidy = tidyText(text, path);
  const words = [...foreignWords(text)];
  const odd = words.filter(([word]) => !isWestern(word));
  const isOther = odd.length * 10 > words.length;
  const [word, offset] = odd[0] ?? words.find(([each]) => /\p{L}/u.test(each)) ?? words[0] ?? ["", 0];
  const where = at(path, lineAt(text, offset));
  if (isOther) {
    throw new UserError({
      what: `This line is not UTF-8, and as Windows-1252 it has ${quote(word)}. The file seems to be in another code page.`,
      where,
      next: `Name it ${NAME_IT}, such as ${OTHERS}. Or ${RESAVE}.`,
    });
  }
  warn({
    what: `The file is not UTF-8, so it is read as Windows-1252, which gives ${quote(word)}.`,
    where,
    next: `Confirm windows-1252, or name another, ${NAME_IT}. Or ${RESAVE}.`,
  });
  return tidy;
}

/** A file that is plainly Unicode is read so whatever `encoding` says: it was saved again, or stands beside one that was not. */
export function decodeTable(
  bytes: Buffer,
  path: string,
  encoding: string | undefined,
  warn: (doubt: Problem) => void,
): string {
  if (isUtf16(bytes) || encoding === "utf-8") return decodeText(bytes, path);
  if (encoding === undefined) return isUtf8(bytes) ? decodeText(bytes, path) : guessWestern(bytes, path, warn);
  if (!isAscii(bytes) && (isUtf8(bytes) || bytes.toString("utf8", 0, 3) === "\ufeff")) {
    const text = decodeText(bytes, path);
    warn({
      what: `The file is UTF-8, so it is not read as ${encoding}.`,
      where: at(path),
      next: "Remove the encoding.",
    });
    return text;
  }
  const text = decodeAs(encoding, bytes);
  const damage = text.search(/[\x80-\x9f\ufffd]/);
  if (damage === -1) return tidyText(text, path);
  throw new UserError({
    what: `This line is not ${encoding}.`,
    where: at(path, lineAt(text, damage)),
    next: `Name the file's real encoding, or ${RESAVE}.`,
  });
}
