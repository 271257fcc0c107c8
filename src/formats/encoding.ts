import { own } from "../core/json.js";
import { quote } from "../core/text.js";
import { refine, type Shape, ShapeError, text } from "./shape.js";

/** What Windows and Python call the encodings that the web's standard names otherwise. */
const ALIASES: Record<string, string> = {
  932: "shift_jis",
  936: "gbk",
  949: "euc-kr",
  950: "big5",
  65001: "utf-8",
  "utf-8-sig": "utf-8",
  "latin-1": "latin1",
  "mac-roman": "macintosh",
  macroman: "macintosh",
};

/** Gives the encoding's standard name. */
export const encodingShape: Shape<string> = refine(text, (written) => {
  const name = written
    .trim()
    .toLowerCase()
    .replace(/[_ ]/g, "-")
    .replace(/^(cp|windows|win)-?(?=\d+$)/, "");
  try {
    return new TextDecoder(own(ALIASES, name) ?? name.replace(/^(125\d|874)$/, "windows-$1").replace(/^866$/, "ibm866"))
      .encoding;
  } catch {
    const next = "Write a name such as windows-1252, windows-1251, shift_jis, gbk or utf-8.";
    throw new ShapeError(`Unknown encoding ${quote(written)}.`, next);
  }
});
