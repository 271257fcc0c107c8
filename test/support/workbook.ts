import { strToU8, zipSync } from "fflate";

const MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"';
const RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const FORMATS = { general: 0, date: 14, dateTime: 22, time: 20, duration: 46 };

const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/** A cell is text, a number, `{ value, format }`, `{ error }` or `{ formula, value }`. */
function cellXml(cell, address) {
  if (typeof cell === "string")
    return `<c r="${address}" t="inlineStr"><is><t xml:space="preserve">${escaped(cell)}</t></is></c>`;
  const { value = "", format = "general", error, formula } = typeof cell === "number" ? { value: cell } : cell;
  const style = Object.keys(FORMATS).indexOf(format);
  const type = error ? "e" : typeof cell.value === "string" ? "str" : "n";
  return `<c r="${address}" s="${style}" t="${type}">${formula ? `<f>${formula}</f>` : ""}<v>${error ?? value}</v></c>`;
}

function sheetXml({ rows, merged = [] }) {
  const lines = rows.map(
    (row, at) =>
      `<row r="${at + 1}">${row.map((cell, column) => cellXml(cell, `${"ABCDEFGH"[column]}${at + 1}`)).join("")}</row>`,
  );
  const merges = merged.map((range) => `<mergeCell ref="${range}"/>`).join("");
  return `<worksheet ${MAIN}><sheetData>${lines.join("")}</sheetData><mergeCells>${merges}</mergeCells></worksheet>`;
}

/** Each sheet is its rows, or `{ rows, state, merged }`. */
export function workbook(...given) {
  const sheets = given.map((sheet) => (Array.isArray(sheet) ? { rows: sheet } : sheet));
  const listed = sheets.map(
    ({ state = "visible" }, at) => `<sheet name="Sheet${at}" sheetId="${at + 1}" state="${state}" r:id="r${at}"/>`,
  );
  const links = sheets.map(
    (_sheet, at) => `<Relationship Id="r${at}" Type="${RELATIONS}/worksheet" Target="worksheets/sheet${at}.xml"/>`,
  );
  const styles = Object.values(FORMATS).map((id) => `<xf numFmtId="${id}"/>`);
  const parts = {
    "xl/workbook.xml": `<workbook ${MAIN} xmlns:r="${RELATIONS}"><sheets>${listed.join("")}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${links.join("")}<Relationship Id="s" Type="${RELATIONS}/styles" Target="styles.xml"/></Relationships>`,
    "xl/styles.xml": `<styleSheet ${MAIN}><cellXfs>${styles.join("")}</cellXfs></styleSheet>`,
    ...Object.fromEntries(sheets.map((sheet, at) => [`xl/worksheets/sheet${at}.xml`, sheetXml(sheet)])),
  };
  return zipSync(Object.fromEntries(Object.entries(parts).map(([name, xml]) => [name, strToU8(xml)])));
}
