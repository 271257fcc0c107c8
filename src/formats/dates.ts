const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?$/i;

/** The instant of an ISO 8601 date or time, or undefined if there is no such day. No offset means UTC. */
export function instantOf(text: string): number | undefined {
  const [, year, month, day, hour = "00", minute = "00", second = "00", fraction = "", zone = "Z"] =
    ISO.exec(text) ?? [];
  const date = `${year}-${month}-${day}`;
  const midnight = new Date(`${date}T00:00:00Z`);
  // Date rolls 30 February over into March.
  if (Number.isNaN(midnight.getTime()) || !midnight.toISOString().startsWith(date) || hour === "24") return undefined;
  const offset = zone.toUpperCase().replace(/^([+-]\d\d)(\d\d)$/, "$1:$2");
  const instant = Date.parse(`${date}T${hour}:${minute}:${second}${fraction}${offset}`);
  return Number.isNaN(instant) ? undefined : instant;
}
