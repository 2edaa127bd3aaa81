// node browser.js CHROMIUM < STEPS: drives pages in headless Chromium, with every request blocked and counted.
// Each step is a name from `steps` and its arguments. Prints what each gave, and the requests, errors and dialogs.
import fs from "node:fs";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const browser = await chromium.launch({ executablePath: process.argv[2], args: ["--disable-gpu", "--disable-quic"] });
const context = await browser.newContext({ viewport: { width: 1100, height: 700 }, reducedMotion: "reduce", offline: true });
const page = await context.newPage();
const seen = { answers: [], requests: [], errors: [], dialogs: [] };
let opened;
await context.route("**/*", (route) => (route.request().url() === opened ? route.continue() : route.abort()));
page.setDefaultTimeout(20000);
page.on("request", (request) => request.url() === opened || seen.requests.push(request.url()));
page.on("pageerror", (error) => seen.errors.push(error.stack));
page.on("console", (message) => message.type() === "error" && seen.errors.push(message.text()));
page.on("dialog", (dialog) => seen.dialogs.push(dialog.message()) && dialog.dismiss());

const settled = () => page.waitForSelector('body[aria-busy="false"]').then(() => null);

// A point of an element, as shares of its width and height.
async function pointAt(selector, x, y) {
  const box = await page.locator(selector).boundingBox();
  await page.mouse.move(box.x + x * box.width, box.y + y * box.height);
}

const steps = {
  open: (path) => page.goto((opened = pathToFileURL(path).href)).then(settled),
  size: (width, height) => page.setViewportSize({ width, height }),
  choose: (selector, option) => page.selectOption(selector, option).then(settled),
  type: (selector, text) => page.fill(selector, String(text)).then(() => page.locator(selector).blur()),
  click: (selector) => page.locator(selector).first().click(),
  press: (key) => page.keyboard.press(key),
  async drag(selector, from, to) {
    await pointAt(selector, ...from);
    await page.mouse.down();
    await pointAt(selector, ...to);
    await page.mouse.up();
  },
  async scroll(selector, amount) {
    await pointAt(selector, 0.5, 0.5);
    await page.mouse.wheel(0, amount);
    await page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
  },
  // The page's policy forbids the `eval` with which Playwright itself would wait.
  async until(expression) {
    for (let tries = 0; !(await page.evaluate(expression)); tries++) {
      if (tries > 400) throw new Error(`It never held that ${expression}`);
      await page.waitForTimeout(50);
    }
  },
  evaluate: (expression) => page.evaluate(expression),
  texts: (selector) => page.locator(selector).allTextContents(),
  value: (selector) => page.inputValue(selector),
  pixels: (selector) => page.locator(selector).evaluate((canvas) => canvas.toDataURL()),
  screenshot: (path) => page.screenshot({ path }).then(() => null),
};

try {
  for (const [name, ...given] of JSON.parse(fs.readFileSync(0, "utf8"))) seen.answers.push((await steps[name](...given)) ?? null);
} finally {
  if (seen.errors.length) console.error(seen.errors.join("\n"));
  await browser.close();
}
process.stdout.write(JSON.stringify(seen));
