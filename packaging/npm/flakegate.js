#!/usr/bin/env node
// @ts-check
// Starts the binary that npm has installed for this kind of machine.
"use strict";

const { spawn } = require("node:child_process");

/**
 * Exits as flakegate does when it cannot decide.
 * @param {string} message
 * @returns {never}
 */
function fail(message) {
  console.error(`error: ${message}`);
  process.exit(2);
}

/** @returns {string} */
function binary() {
  const name = `flakegate-${process.platform}-${process.arch}`;
  try {
    return require.resolve(`${name}/flakegate${process.platform === "win32" ? ".exe" : ""}`);
  } catch {
    return fail(`the package ${name} is missing; install flakegate with its optional dependencies`);
  }
}

const child = spawn(binary(), process.argv.slice(2), { stdio: "inherit" });
child.on("error", (error) => fail(`cannot start flakegate: ${error.message}`));
child.on("exit", (code) => process.exit(code ?? 2));
// A terminal sends Ctrl-C to both processes, so only other requests to stop are passed on.
process.on("SIGINT", () => {});
process.on("SIGTERM", () => child.kill("SIGTERM"));
process.on("SIGHUP", () => child.kill("SIGHUP"));
