// Runs a test program that was built for wasm32-unknown-unknown, as cargo's runner.
//
// That target has no output. A test that fails traps, and the trap's stack names it.

import { readFileSync } from "node:fs";

Error.stackTraceLimit = 60;
const { instance } = await WebAssembly.instantiate(readFileSync(process.argv[2]), {});
const status = instance.exports.main(0, 0);
console.log(status === 0 ? "every test passed" : `the tests ended with the status ${status}`);
process.exit(status);
