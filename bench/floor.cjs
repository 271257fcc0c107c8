// The least that any replay must do: read, parse and hash each snapshot file.
const { createHash } = require("node:crypto");
const { readdirSync, readFileSync } = require("node:fs");

const folder = process.argv[2];
let calls = 0;
for (const name of readdirSync(folder)) {
  const text = readFileSync(`${folder}/${name}`, "utf8");
  calls += JSON.parse(text).calls.length;
  createHash("sha256").update(text).digest("hex");
}
console.log(calls);
