// Drives the built page of examples/web in headless Chromium.
// Usage: node page.mjs FOLDER [SCREENSHOT], with playwright-core on NODE_PATH and `chromium` on the path.
import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { basename, extname, join } from "node:path";
import { gzipSync } from "node:zlib";

const { chromium } = createRequire(import.meta.url)("playwright-core");
const [folder, screenshot] = process.argv.slice(2);

const TYPES = { ".html": "text/html", ".js": "text/javascript", ".wasm": "application/wasm" };
const served = new Map();
const server = createServer((request, response) => {
  const name = basename(request.url.split("?")[0]) || "index.html";
  served.set(name, readFileSync(join(folder, name)));
  response.writeHead(200, { "content-type": TYPES[extname(name)] ?? "application/octet-stream" }).end(served.get(name));
});
await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
const browser = await chromium.launch({ executablePath: execSync("command -v chromium").toString().trim() });
const errors = [];

async function open(options) {
  const page = await browser.newPage(options);
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.on("pageerror", (error) => errors.push(error.message));
  await page.goto(`http://127.0.0.1:${server.address().port}/?seed=1`);
  await page.waitForSelector("#hard:enabled");
  return page;
}

const digits = async (page, id) => (await page.textContent(id)).replaceAll(" ", "");
const isValid = (number) =>
  [...number].reverse().reduce((sum, digit, at) => sum + (at % 2 ? [0, 2, 4, 6, 8, 1, 3, 5, 7, 9][digit] : +digit), 0) % 10 === 0;

/** Where a pen goes to draw a 7 in a box. */
async function seven(page, cell) {
  const canvas = page.locator("canvas").nth(cell);
  await canvas.scrollIntoViewIfNeeded();
  const { x, y, width } = await canvas.boundingBox();
  return [[0.25, 0.27], [0.45, 0.27], [0.68, 0.27], [0.55, 0.55], [0.42, 0.85]].map(([right, down]) => ({ x: x + right * width, y: y + down * width }));
}

try {
  const page = await open({ viewport: { width: 900, height: 720 } });
  const [own, best] = [await digits(page, "#own"), await digits(page, "#best")];
  assert(!isValid(own) && isValid(best), `${own} became ${best}`);
  assert.match(await page.textContent("#status"), /was read as \d, and becomes \d \(.*%\)\. That is the true number/);
  assert.equal(await page.locator(".corrected").count(), 1);
  if (screenshot) await page.screenshot({ path: screenshot });

  await page.locator(".corrected button").click();
  assert.equal(await digits(page, "#best"), best, "the checksum fills in a missing digit");

  const times = [];
  for (let round = 0; round < 21; round++) {
    await page.click("#random");
    assert(isValid(await digits(page, "#best")));
    times.push(Number((await page.textContent("#time")).match(/[\d.]+(?= ms)/)));
  }

  await page.click("#draw");
  for (const [at, { x, y }] of (await seven(page, 2)).entries()) {
    await page.mouse.move(x, y);
    if (at === 0) await page.mouse.down();
  }
  await page.mouse.up();
  await page.waitForFunction(() => document.getElementById("own").textContent.startsWith("··7·"));

  const phone = await open({ viewport: { width: 340, height: 700 }, hasTouch: true, isMobile: true });
  assert.equal(await phone.evaluate(() => document.documentElement.scrollWidth), 340);
  await phone.tap("#draw");
  const touch = await phone.context().newCDPSession(phone);
  for (const [at, point] of (await seven(phone, 1)).entries()) {
    await touch.send("Input.dispatchTouchEvent", { type: at === 0 ? "touchStart" : "touchMove", touchPoints: [point] });
  }
  await touch.send("Input.dispatchTouchEvent", { type: "touchEnd", touchPoints: [] });
  await phone.waitForFunction(() => document.getElementById("own").textContent.startsWith("·7··"));

  assert.deepEqual(errors, []);
  const megabytes = (pack) => ([...served.values()].reduce((all, bytes) => all + pack(bytes).length, 0) / 1e6).toFixed(2);
  console.log(`${own} became ${best}. The page is ${megabytes((own) => own)} MB, or ${megabytes(gzipSync)} MB gzipped.`);
  console.log(`The median prediction took ${times.sort((a, b) => a - b)[10]} ms.`);
} finally {
  await browser.close();
  server.close();
}
