import { spawnSync } from "node:child_process";

/** A program that this machine lacks, and that these scripts cannot install. */
export class MissingProgramError extends Error {}

/**
 * @param {string} program
 * @param {string[]} args
 * @returns {boolean}
 */
export const succeeds = (program, args) => spawnSync(program, args, { stdio: "ignore" }).status === 0;

/**
 * Runs a program with its output on standard error.
 * @param {string} purpose What follows "Could not" if it fails.
 * @param {string} program
 * @param {string[]} args
 * @returns {void}
 */
export function run(purpose, program, args) {
  const { status, error } = spawnSync(program, args, { stdio: ["ignore", 2, 2] });
  if (status !== 0) throw new Error(`Could not ${purpose}: ${error?.message ?? "the reason is above."}`);
}
