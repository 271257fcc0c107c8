/** What a workbook says that the library which reads its values leaves out. */
import { strFromU8, type UnzipFileInfo, unzipSync } from "fflate";
import { SaxesParser } from "saxes";
import { UserError } from "../../core/errors.js";
import { LIMITS, megabytes } from "../../core/limits.js";
import { suggest } from "../../core/text.js";

type Attributes = Record<string, string | undefined>;

export interface CellNote {
  /** Why it has no value. */
  flaw?: string;
  /** The stored number of a cell that has a format: days, if it is a date or a time. */
  serial?: number;
  /** A whole number that is too long for the library's doubles. */
  digits?: string;
  /** Its format counts hours past 24. */
  isDuration?: boolean;
}

export interface WorkbookNotes {
  /** The sheet that is read, counted from 1. */
  sheet: number;
  /** The names of the other visible sheets that hold a value. */
  otherSheets: string[];
  startsIn1904: boolean;
  /** By address, such as `B2`. */
  cells: Map<string, CellNote>;
  /** Such as `B2:B5`. */
  merged: string[];
}

const BUILT_IN_DURATION = "46";
const withoutPrefix = (name: string): string => name.slice(name.indexOf(":") + 1);

/** Calls `visit` as each element closes, so after its children. */
function walk(
  bytes: Buffer,
  path: string | undefined,
  visit: (name: string, attributes: Attributes, text: string, parent: string | undefined) => void,
): void {
  const [part] = Object.values(
    unzipSync(bytes, {
      filter({ name, originalSize }) {
        if (name === path && originalSize > LIMITS.fileBytes)
          throw new Error(`it unpacks to more than ${megabytes(LIMITS.fileBytes)}`);
        return name === path;
      },
    }),
  );
  if (part === undefined) return;
  const parser = new SaxesParser();
  const open: string[] = [];
  let text = "";
  // Whether the XML is good enough is for the library to say.
  parser.on("error", () => {});
  parser.on("opentag", ({ name }) => {
    open.push(withoutPrefix(name));
    text = "";
  });
  parser.on("text", (more) => {
    text += more;
  });
  parser.on("closetag", ({ attributes }) => visit(open.pop() ?? "", attributes, text, open.at(-1)));
  parser.write(strFromU8(part)).close();
}

function holdsValue(bytes: Buffer, path: string | undefined): boolean {
  const filter = ({ name, originalSize }: UnzipFileInfo): boolean => name === path && originalSize <= LIMITS.fileBytes;
  const [part] = Object.values(unzipSync(bytes, { filter }));
  return part === undefined || /<(\w+:)?(v|is)[ >]/.test(strFromU8(part));
}

function durationStyles(bytes: Buffer, path: string | undefined): boolean[] {
  const formats = new Set<string | undefined>([BUILT_IN_DURATION]);
  const styles: boolean[] = [];
  walk(bytes, path, (name, { numFmtId, formatCode = "" }, _text, parent) => {
    if (name === "numFmt" && parent === "numFmts" && /\[(h+|m+|s+)\]/i.test(formatCode)) formats.add(numFmtId);
    if (name === "xf" && parent === "cellXfs") styles.push(formats.has(numFmtId));
  });
  return styles;
}

export function readWorkbookNotes(bytes: Buffer, wanted?: string): WorkbookNotes {
  const sheets: Attributes[] = [];
  let startsIn1904 = false;
  let isUncalculated = false;
  walk(bytes, "xl/workbook.xml", (name, attributes) => {
    if (name === "sheet") sheets.push(attributes);
    if (name === "workbookPr") startsIn1904 ||= /^(1|true)$/.test(attributes.date1904 ?? "");
    if (name === "calcPr") isUncalculated = /^(1|true)$/.test(attributes.fullCalcOnLoad ?? "");
  });
  const parts: { id?: string; type: string; path: string }[] = [];
  walk(bytes, "xl/_rels/workbook.xml.rels", (_name, { Id: id, Type: type = "", Target: target = "" }) => {
    parts.push({ id, type, path: target.startsWith("/") ? target.slice(1) : `xl/${target}` });
  });
  const paths = sheets.map((attributes) => {
    const id = Object.entries(attributes).find(([name]) => withoutPrefix(name) === "id")?.[1];
    const isVisible = !/hidden/i.test(attributes.state ?? "");
    return isVisible ? parts.find((part) => part.id === id && part.type.endsWith("/worksheet"))?.path : undefined;
  });
  const names = sheets.map(({ name = "" }, index) => (paths[index] ? name : ""));
  const sheet = wanted
    ? names.findIndex((name) => name.toLowerCase() === wanted.toLowerCase())
    : paths.findIndex(Boolean);
  if (sheet === -1 && wanted)
    throw new UserError({
      what: `The workbook has no visible sheet "${wanted}".`,
      next: suggest(wanted, names.filter(Boolean), "sheets"),
    });
  if (sheet === -1) throw new Error("it has no visible sheet");

  const durations = durationStyles(bytes, parts.find(({ type }) => type.endsWith("/styles"))?.path);
  const notes: WorkbookNotes = {
    sheet: sheet + 1,
    otherSheets: names.filter((name, index) => name && index !== sheet && holdsValue(bytes, paths[index])),
    startsIn1904,
    cells: new Map(),
    merged: [],
  };
  let cell: { isFormula?: boolean; value?: string } = {};
  walk(bytes, paths[sheet], (name, { r: address = "", t: type = "n", s: style, ref }, text) => {
    if (name === "f") cell.isFormula = true;
    if (name === "v") cell.value = text;
    if (name === "is") cell.value = "text";
    if (name === "mergeCell" && ref) notes.merged.push(ref);
    if (name !== "c") return;
    const { isFormula, value } = cell;
    cell = {};
    // A library that cannot calculate stores nothing for a formula, or a 0 and a request to calculate on opening.
    const hasNoResult = value === undefined || (value === "" && type !== "str") || (value === "0" && isUncalculated);
    if (type === "e") notes.cells.set(address, { flaw: `shows the error ${value ?? "#N/A"}` });
    else if (isFormula && hasNoResult) notes.cells.set(address, { flaw: "holds a formula that was never calculated" });
    else if (type === "n" && value && /^-?\d{16,}$/.test(value)) notes.cells.set(address, { digits: value });
    else if (type === "n" && style && value)
      notes.cells.set(address, { serial: Number(value), isDuration: durations[Number(style)] });
  });
  return notes;
}
