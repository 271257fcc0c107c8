import fc from "fast-check";
import { expect, test } from "vitest";
import { caseFolded, MEASURES } from "../../src/checks/measures.js";
import { setUp } from "../support/project.js";

test.each([
  ["words", "It's a well-known fact - really.", 6],
  ["words", "Bonjour ! Ça va ?", 3],
  ["words", "我们喜欢音乐。".repeat(100), 300],
  ["words", "สวัสดีครับ", 2],
  ["chars", "cafe\u0301 🇫🇷👨‍👩‍👧", 7],
  ["lines", "a\n\nb", 3],
])("the %s of text %#", (unit, text, count) => expect(MEASURES[unit](text)).toBe(count));

test("chars are what the segmenter finds in the whole text", () => {
  const piece = fc.constantFrom(
    "a",
    "\r",
    "\n",
    "\u0301",
    "🇫",
    "👍",
    "🏽",
    "\u200d",
    "क",
    "्",
    "\u1100",
    "가",
    "\u0600",
  );
  const agrees = (parts) => MEASURES.chars(parts.join("")) === [...new Intl.Segmenter().segment(parts.join(""))].length;
  fc.assert(fc.property(fc.array(piece, { maxLength: 600, size: "max" }), agrees), { seed: 1, numRuns: 60 });
});

test.each([
  ["STRASSE", "Straße"],
  ["ΟΔΟΣΤΡΩΜΑ", "ΟΔΟΣ"],
  ["İSTANBUL", "istanbul"],
  ["ILIK", "ılık"],
])("%s holds %s in any letter case", (reply, part) => expect(caseFolded(reply)).toContain(caseFolded(part)));

test("a Chinese sentence is more than three words, and a runaway pattern gets its 2 s once", async () => {
  const runaway = (name) => ({ name, expect: [{ regex: "(.+)+@" }] });
  const cases = [{ name: "words", expect: [{ length: { max: 3, unit: "words" } }] }, runaway("a"), runaway("b")];
  const { box } = await setUp({
    script: "您的包裹已经发出，预计明天下午送达，请保持电话畅通。".repeat(2),
    suite: { prompt: "Hi", cases },
  });
  const { statuses, stdout, cases: results } = await box.json();
  expect(statuses, stdout).toEqual(["failed", "errored", "errored"]);
  expect(results.filter(({ checks }) => checks[0].message.includes("on an earlier text"))).toHaveLength(1);
});
