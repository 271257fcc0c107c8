#!/usr/bin/env node
// V8's compiled code is kept beside the bundle, which saves two fifths of the processor time of a replay of 10 cases.
// Nothing in src/ knows of it. Node 20 has no compile cache of its own.
const { readFileSync, renameSync, rmSync, writeFileSync } = require("node:fs");
const { createRequire } = require("node:module");
const { join } = require("node:path");
const { Script } = require("node:vm");

const isRun = process.argv[2] === "run";
const bundle = join(__dirname, "../dist/cli.cjs");
const source = readFileSync(bundle, "utf8");
// V8 checks only the source's length, so the name carries the hash that the build puts on the last line.
const cacheFile = `${bundle}.${source.slice(-17, -1)}-${process.arch}-${process.versions.v8}.cache`;

function readCache() {
  try {
    return readFileSync(cacheFile);
  } catch {
    return undefined;
  }
}

function writeCache() {
  const temporary = `${bundle}.${process.pid}.cache`;
  try {
    writeFileSync(temporary, script.createCachedData());
    renameSync(temporary, cacheFile);
  } catch (error) {
    // Where the package cannot be written to, it is compiled each time.
    if (error.code === "ENOSPC" || error.code === "EFBIG") rmSync(temporary, { force: true });
  }
}

const cachedData = readCache();
const script = new Script(source, { filename: bundle, cachedData });
// Written after a run, when the code that runs need has been compiled.
if (cachedData === undefined && isRun) process.on("exit", writeCache);

const loaded = { exports: {} };
script.runInThisContext()(loaded, createRequire(bundle), bundle);
// A case passes through hundreds of functions, and Node 20's optimiser spends more on inlining them than a run gets back.
// Compiled code notes V8's flags, so they are left alone in the run that stores it.
if (cachedData && process.versions.node.startsWith("20.") && ["run", "record"].includes(process.argv[2]))
  require("node:v8").setFlagsFromString("--no-turbo-inlining --interrupt-budget=500000");
loaded.exports.main(process.argv.slice(2));
