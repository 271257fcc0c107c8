/** Times are compared as the server's text, in UTC, which sorts as the times do. So a filter's time is spelled that way. */

const TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:\.(\d+))? ?(Z|[+-]\d\d(?::?\d\d)?)?$/i;

export interface Time {
  day: string;
  clock: string;
  /** Those after the second, with no zeros at their end. */
  digits: string;
}

/** Undefined if the text is no date with a time. A column with no zone ignores an offset. */
export function timeOf(written: string, hasZone: boolean): Time | undefined {
  const [, day, minute, second = ":00", fraction = "", zone = "Z"] = TIME.exec(written) ?? [];
  const offset = hasZone && zone.length > 1 ? `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : "00"}` : "Z";
  const time = new Date(`${day}T${minute}${second}${offset}`);
  if (day === undefined || Number.isNaN(time.getTime())) return undefined;
  const inUtc = time.toISOString();
  return { day: inUtc.slice(0, 10), clock: inUtc.slice(11, 19), digits: fraction.replace(/0+$/, "") };
}

export const fractionOf = ({ digits }: Time, places: number): string =>
  digits || places > 0 ? `.${digits.padEnd(places, "0")}` : "";
