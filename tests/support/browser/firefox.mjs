// The console's main flow in a stock Firefox, which Playwright cannot drive.
// Arguments: the browser, and the page of rbts-bus2 while S4 is down and CB1 is open.
import puppeteer from "puppeteer-core";

const [executablePath, url] = process.argv.slice(2);
const browser = await puppeteer.launch({ browser: "firefox", executablePath, timeout: 120000 });
try {
  const page = await browser.newPage(), errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.setDefaultTimeout(60000);
  const shows = (selector, text) => page.waitForFunction((where, what) => document.querySelector(where)?.textContent.includes(what), {}, selector, text);
  await page.setViewport({ width: 1366, height: 768 });
  await page.goto(url);
  await shows("#connection", "● Live");
  await shows("svg text.down", "S4 down");
  await shows("#do", "Repair S4");
  await page.click("[data-action^=ack]");
  await shows("#alerts", "acknowledged by local");
  await page.keyboard.type("/");
  await page.keyboard.type("S18\n");
  await page.click("[data-action='try S18 down']");
  await shows("#trial", "it would cost 2,571 kWh");
  await page.keyboard.press("Escape");
  await shows("[data-metric=unserved] b", "3,645");
  await page.click("#views [data-key=log]");
  await shows("#list", "CB1open");
  await page.click("#list button.link");
  await shows("#mode", "THE PAST");
  await shows("[data-metric=unserved] b", "3,645");
  console.log(JSON.stringify({ errors }));
} finally {
  await browser.close();
}
