// Compiles the crate's GPU kernels in headless Chromium, on a device with WebGPU's default limits. A browser's
// compiler is stricter than wgpu's own, above all about where a barrier may stand.
// Usage: node shaders.mjs LOG, where a test run wrote LOG because of CUBECL_DEBUG_LOG. See page.mjs for what it needs.
import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";

const { chromium } = createRequire(import.meta.url)("playwright-core");
const kernels = readFileSync(process.argv[2], "utf8").matchAll(/^name: burn_amc::(.*)$[^]*?```wgsl\n([^]*?)```/gm);
const shaders = [...new Map([...kernels].map(([, name, code]) => [code, name]))];
assert(new Set(shaders.map(([, name]) => name)).size >= 3, "the log lacks some kernels");

// WebGPU is only offered to a page from a secure origin, which loopback is.
const server = createServer((_, response) => response.end());
await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
const browser = await chromium.launch({
  executablePath: execSync("command -v chromium").toString().trim(),
  args: ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader"],
});
try {
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${server.address().port}/`);
  const faults = await page.evaluate(async (shaders) => {
    const device = await (await navigator.gpu.requestAdapter()).requestDevice();
    const faults = [];
    for (const [code, name] of shaders) {
      const { messages } = await device.createShaderModule({ code }).getCompilationInfo();
      if (messages.some(({ type }) => type === "error")) {
        faults.push(`${name}: ${messages.map(({ lineNum, message }) => `line ${lineNum}: ${message}`).join("\n")}`);
      }
    }
    return faults;
  }, shaders);
  assert.deepEqual(faults, []);
  console.log(`Chromium accepts all ${shaders.length} shaders.`);
} finally {
  await browser.close();
  server.close();
}
