import { expect, test } from "vitest";
import { setUp } from "../support/project.js";

const files = { "labels.csv": "input,output,criterion,label\nHi,Hello,Kind?,pass\n" };

test.each([
  ["judge calibrate labels.csv --reporter html=c.html --samples 5 --json --budget 9", ["--samples", "--reporter"]],
  ["judge -c Kind? --text Hi --bail --tag a --model large", ["--tag", "--bail"]],
  ["record --dry-run --budget 1", ["--budget"]],
  ["--config llmtest.config.yaml schema suite", ["--config"]],
  ["judge --samples 1 --bail", []],
])("%s warns of %j", async (command, ignored) => {
  const { box } = await setUp({ files, config: { prices: { large: { input: 1, output: 1 } } } });
  await box.cli("record");
  const { code, stderr } = await box.cli(command);
  expect([code, stderr.match(/--[\w-]+(?= does nothing for llmtest)/g) ?? []]).toEqual([0, ignored]);
});

test("the help of judge calibrate lists only what it takes", async () => {
  const { stdout } = await (await setUp()).box.cli("judge calibrate --help");
  expect(["--judge", "--min-kappa", "--reporter", "--samples"].map((flag) => stdout.includes(flag))).toEqual([
    true,
    true,
    false,
    false,
  ]);
});
