/** Numbers as spreadsheets show them: `9,50`, `$1,200.00`, `(12.50)`, `1.250E+01`. */

export type DecimalMark = "." | ",";

export interface Figure {
  /** What it is worth with each decimal mark that it can be read with. */
  values: Partial<Record<DecimalMark, number>>;
  currency: string;
  /** It could as well be a postcode, a phone number or a part number. */
  mayBeCode: boolean;
}

const CURRENCY = String.raw`[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|INR|kr\.?|z\u0142|K\u010d`;
const FORM = new RegExp(
  String.raw`^([+-]?)(${CURRENCY})?\s?(-?)([\d.,](?:[\d.,'\u2019\s]*[\d])?)(e[+-]?\d{1,3})?\s?(${CURRENCY})?$`,
  "iu",
);
const DIGITS: Record<DecimalMark, RegExp> = {
  ".": /^(\d*|[1-9]\d{0,2}(?:[,'\u2019\s]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d+))?$/,
  ",": /^(\d*|[1-9]\d{0,2}(?:[.'\u2019\s]\d{3})+)(?:,(\d+))?$/,
};

export function figureOf(cell: string): Figure | undefined {
  if (cell.length > 60) return undefined;
  const signed = cell
    .trim()
    .replace(/[\uff0b-\uff19]/g, (wide) => wide.normalize("NFKC"))
    .replace("\u2212", "-")
    .replace(/^(\p{Sc}?)\s*\((.*)\)$/u, "-$1$2")
    .replace(/^(\p{Sc})\s+/u, "$1");
  const [, sign, before = "", innerSign, digits, exponent = "", after = ""] = FORM.exec(signed) ?? [];
  if (digits === undefined) return undefined;
  const values: Figure["values"] = {};
  let hasFraction = false;
  for (const mark of [".", ","] as const) {
    const [, grouped, fraction] = DIGITS[mark].exec(digits) ?? [];
    const whole = grouped?.replace(/\D/g, "");
    // Past 15 digits a number would lose some.
    if (whole === undefined || whole.length > 15) continue;
    const value = Number(`${sign === "-" || innerSign ? "-" : ""}${whole || 0}.${fraction ?? 0}${exponent}`);
    if (Number.isFinite(value)) values[mark] = value;
    hasFraction ||= fraction !== undefined;
  }
  if (Object.keys(values).length === 0) return undefined;
  const currency = before + after;
  const looksTyped = sign === "+" || digits.includes(" ") || /^e\d/i.test(exponent) || /^\d+(\.\d{3}){3}$/.test(digits);
  return { values, currency, mayBeCode: /^0\d/.test(digits) || (looksTyped && !hasFraction && !currency) };
}

/** The decimal mark of a table, if its cells show one and only one. */
export function decimalMarkIn(cells: string[]): DecimalMark | undefined {
  const shown = cells.flatMap((cell) => {
    const [mark, other] = Object.keys(figureOf(cell)?.values ?? {});
    return mark && !other && cell.includes(mark) ? [mark] : [];
  });
  return ([".", ","] as const).find((mark) => shown.length > 0 && shown.every((each) => each === mark));
}
