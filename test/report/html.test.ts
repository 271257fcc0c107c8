import { describe, expect, test } from "vitest";
import { hasBrowser, openPage } from "../support/browser.js";
import { setUp, verdict } from "../support/project.js";

describe.skipIf(!hasBrowser)("the HTML report, in a browser", () => {
  test("filters, searches, opens a case by keyboard, and charts the models", async () => {
    const script = ({ isJudge, question, results, body }) =>
      isJudge
        ? verdict(question.includes("sunny"), "The weather is wrong.")
        : results.length === 0
          ? { toolCalls: [{ name: "sky" }] }
          : body.model === "one"
            ? "It is sunny."
            : "It is snowing.";
    const suite = {
      models: ["one", "two"],
      tools: { sky: { returns: "clear" } },
      expect: [{ judge: "Right?" }],
      cases: [{ prompt: "Today?", tags: ["now"] }, { prompt: "Tomorrow?" }],
    };
    const { box } = await setUp({ script, suite, files: { "prompts/b.test.yaml": { prompt: "Hi", skip: true } } });
    await box.cli();
    expect((await box.cli("report")).stdout).toBe("Wrote .llmtest/report.html\n");
    const { page, trouble } = await openPage(box.path(".llmtest/report.html"));
    const titles = () => page.locator(".case .title").allTextContents();
    expect(await page.getByRole("heading", { level: 1 }).textContent()).toContain("2 passed, 2 failed, 1 skipped");
    expect(await page.getByRole("img").count()).toBe(2);
    for (const [label, value, count] of [
      ["Status", "failed", 2],
      ["Suite", "b", 1],
      ["Tag", "now", 2],
      ["Model", "main:one", 2],
    ]) {
      await page.getByLabel(label).selectOption(value);
      expect(await titles(), label).toHaveLength(count);
      await page.getByLabel(label).selectOption("");
    }
    await page.locator("h1").click();
    await page.keyboard.type("/snowing tomorrow");
    expect(await titles()).toEqual(["a › Tomorrow? [main:two]"]);
    for (const key of ["Tab", "Tab", "Tab", "Tab", "Tab", "Enter"]) await page.keyboard.press(key);
    expect(await page.locator(".body").textContent()).toMatch(
      /The weather is wrong.*Tomorrow\?.*It is snowing.*sky.*clear/s,
    );
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.getByRole("button", { name: "Light / dark" }).click();
    expect([(await background()) === light, trouble]).toEqual([false, []]);
  });

  test("draws a page at a time of 10,000 cases, and searches them all", async () => {
    const { box } = await setUp();
    const { report } = await box.json();
    const cases = Array.from({ length: 10_000 }, (_, order) => ({
      ...report.cases[0],
      name: `number-${order}-`,
      order,
    }));
    box.write({ "big.json": { ...report, cases } });
    await box.cli("report big.json --out big.html");
    const { page } = await openPage(box.path("big.html"));
    await page.getByRole("button", { name: "Show more" }).click();
    expect(await page.locator(".case").count()).toBe(400);
    await page.getByLabel("Search").fill("number-9876-");
    expect(await page.getByRole("status").textContent()).toBe("1 of 10000 cases");
  });
});
