import { symlinkSync, truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { setUp } from "../support/project.js";

const suite = { prompt: "Sum up: {{ doc | read }}", cases: "t.csv" };

test("a file has one key however it was saved", async () => {
  const text = "Café {% if %}\nTwo\n";
  const windows = `\ufeff${text.replaceAll("\n", "\r\n")}`;
  const { box, standIn } = await setUp({ suite, files: { "prompts/t.csv": "doc\n.env.example\n" } });
  for (const saved of [text, windows, Buffer.from(windows, "utf16le"), Buffer.from(windows, "utf16le").swap16()]) {
    box.write({ "prompts/.env.example": saved });
    expect([(await box.cli("record")).code, standIn.count]).toEqual([0, 1]);
  }
});

test.each([
  ["../.env", "may hold secrets"],
  [".ENV.local", "may hold secrets"],
  ["../.git/config", "may hold secrets"],
  ["link.txt", "may hold secrets"],
  ["key.txt", "may hold secrets"],
  ["a.png", "is not text"],
  ["latin.txt", "latin.txt:1: This line is not UTF-8"],
  ["huge.txt", "larger than 32 MB"],
  [".", "is not a file"],
])("read refuses %s, and names the row", async (path, cause) => {
  const files = {
    "prompts/t.csv": `doc\nfine.txt\n${path}\n`,
    "prompts/fine.txt": "Fine",
    ".env": "A=b",
    ".git/config": "[core]",
    "prompts/.ENV.local": "A=b",
    "prompts/key.txt": `-----BEGIN ${"PRIVATE"} KEY-----\n${"A".repeat(64)}\n`,
    "prompts/a.png": Buffer.from([0x89, 0x50, 0x4e, 0x47, 0, 0, 0, 13]),
    "prompts/latin.txt": Buffer.from("Café", "latin1"),
    "prompts/huge.txt": "",
  };
  const { box, standIn } = await setUp({ suite, files });
  symlinkSync(box.path(".env"), box.path("prompts/link.txt"));
  truncateSync(box.path("prompts/huge.txt"), 33 * 2 ** 20);
  const { code, stderr } = await box.cli("record");
  expect([code, stderr, standIn.count]).toEqual([2, expect.stringMatching(`t.csv:3 reads .*${cause}`), 0]);
});
