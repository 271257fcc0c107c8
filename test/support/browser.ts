import { pathToFileURL } from "node:url";
import { onTestFinished } from "vitest";
import { chromiumPath, launchChromium } from "../../scripts/chromium.js";

export const hasBrowser = chromiumPath !== undefined;

/** Opens a file offline. `trouble` gathers page errors, dialogs and requests for anything else. */
export async function openPage(file) {
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await (await browser.newContext({ offline: true })).newPage();
  const url = pathToFileURL(file).href;
  const trouble = [];
  page.on("pageerror", (error) => trouble.push(error.message));
  page.on("dialog", (dialog) => trouble.push(dialog.message()) && dialog.dismiss());
  page.on("request", (request) => request.url() !== url && trouble.push(request.url()));
  await page.goto(url);
  return { page, trouble };
}
