/** PART OF THE SNAPSHOT FORMAT. The model sees these, so they are in snapshot keys. */

export const EXTRACT = "Take the answer from the text that you are given. Do not invent anything that it does not say.";
export const NULL_IF_UNSAID = "Use null if the text does not say.";

export const DESCRIPTIONS = {
  yesNo: "true for yes, false for no.",
  word: "A single word.",
  dateTime: "An ISO 8601 date, with a time if one is known: 2031-05-04 or 2031-05-04T14:30:00.",
};

export const ISSUES = {
  noJson: "must be JSON, and the reply holds none",
  several: "must be one answer, and the reply holds several",
  word: "must be a single word",
  date: "must be an ISO 8601 date or time that exists",
  order: (first: string): string => `must not come before ${first}`,
};

export const repairRequest = (issues: string[]): string =>
  [
    "That reply is not valid:",
    ...issues.map((issue) => `- ${issue}`),
    "Reply again, with the corrected JSON alone.",
  ].join("\n");
