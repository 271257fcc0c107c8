// Makes the README's pictures from real output: the example, with one expectation changed so that a case fails.
import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { launchChromium } from "./chromium.js";

const repo = fileURLToPath(new URL("..", import.meta.url));
const project = mkdtempSync(join(tmpdir(), "llmtest-pictures-"));
for (const name of ["prompts", ".llm-cache", "llmtest.config.yaml"])
  cpSync(join(repo, name), join(project, name), { recursive: true });
const suite = join(project, "prompts/support.test.yaml");
writeFileSync(suite, readFileSync(suite, "utf8").replace("icontains: sorry", "icontains: tracking number"));

// `script` gives the CLI a terminal.
const command = 'stty cols 88; "$NODE" "$CLI" run support triage --reporter html=report.html';
const env = { PATH: process.env.PATH, TERM: "xterm", NODE: process.execPath, CLI: join(repo, "bin/llmtest.js") };
const output = spawnSync("script", ["-qc", command, "/dev/null"], { cwd: project, env, encoding: "utf8" }).stdout;

const COLOURS = { 31: "#ff7b80", 32: "#62d489", 33: "#e5bb4e", 35: "#d49bf5", 36: "#62c9e0" };
const BACKGROUND = "#14171c";

function asHtml(text) {
  const state = { colour: undefined, weight: undefined, isInverse: false };
  const pieces = text
    .replaceAll("\r", "")
    .split("\x1b[")
    .map((piece, index) => {
      const [, code, rest] = index === 0 ? [0, "", piece] : /^(\d+)m(.*)$/s.exec(piece);
      if (code in COLOURS || code === "39") state.colour = COLOURS[code];
      if (["1", "2", "22"].includes(code)) state.weight = { 1: "font-weight:bold", 2: "opacity:.6" }[code];
      if (code === "7" || code === "27") state.isInverse = code === "7";
      const paint = state.isInverse
        ? `background:${state.colour};color:${BACKGROUND}`
        : `color:${state.colour ?? "inherit"}`;
      return `<span style="${paint};${state.weight ?? ""}">${rest.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</span>`;
    });
  return `<pre style="display:inline-block;margin:0;padding:4px 20px;background:${BACKGROUND};color:#e4e8ee;font:14px/1.35 monospace">${pieces.join("")}</pre>`;
}

const pictures = join(repo, "docs/pictures");
mkdirSync(pictures, { recursive: true });
const browser = await launchChromium();
const page = await browser.newPage({ viewport: { width: 960, height: 900 } });
await page.setContent(asHtml(output));
await page.locator("pre").screenshot({ path: join(pictures, "terminal.png") });
await page.goto(pathToFileURL(join(project, "report.html")).href);
await page.getByText("late parcel").click();
await page.locator(".body").waitFor();
await page.screenshot({ path: join(pictures, "html.png") });
await browser.close();
rmSync(project, { recursive: true });
