import { isUtf8 } from "node:buffer";
import { UserError } from "../core/errors.js";
import { at, readBytes } from "../core/files.js";
import { LIMITS } from "../core/limits.js";

const RESAVE = 'Save it as UTF-8 (in Excel: "CSV UTF-8").';

function utf16Order(bytes: Buffer): "utf-16le" | "utf-16be" | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  if (bytes.length < 4 || bytes.length % 2 === 1) return undefined;
  if (bytes[0] !== 0 && bytes[1] === 0 && bytes[3] === 0) return "utf-16le";
  return bytes[0] === 0 && bytes[1] !== 0 && bytes[2] === 0 ? "utf-16be" : undefined;
}

export const isUtf16 = (bytes: Buffer): boolean => utf16Order(bytes) !== undefined;

function decodeBytes(bytes: Buffer, path: string): string {
  const order = utf16Order(bytes);
  if (order !== undefined) {
    try {
      return new TextDecoder(order, { fatal: true }).decode(bytes);
    } catch {
      throw new UserError({ what: "The file starts as UTF-16 but is damaged.", where: at(path), next: RESAVE });
    }
  }
  const text = bytes.toString("utf8");
  if (isUtf8(bytes)) return text;
  // The same byte is a different letter in each code page, and a wrong guess would be recorded and paid for.
  throw new UserError({
    what: "This line is not UTF-8. The file's encoding is probably a Windows code page, and it does not say which.",
    where: at(path, text.slice(0, text.indexOf("\ufffd")).split("\n").length),
    next: RESAVE,
  });
}

/** The text of a user's file, the same however it was saved: no byte-order mark, and `\n` ends each line. */
export function tidyText(decoded: string, path: string): string {
  const text = decoded.replace(/^\ufeff+/, "");
  if (text.includes("\0")) {
    const what = "This is not text in UTF-8 or UTF-16: the line holds a NUL character.";
    throw new UserError({ what, where: at(path, text.slice(0, text.indexOf("\0")).split("\n").length), next: RESAVE });
  }
  const lines = text.replace(/\r{1,2}\n|\r/g, "\n");
  // Old Windows tools end a file with Ctrl-Z.
  return lines.endsWith("\x1a") ? lines.slice(0, -1) : lines;
}

export const decodeText = (bytes: Buffer, path: string): string => tidyText(decodeBytes(bytes, path), path);

export const readText = (path: string): string => decodeText(readBytes(path, LIMITS.fileBytes), path);
