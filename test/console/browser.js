import { chromium } from "playwright-core";
import { BROWSER } from "../support/needs.js";

const QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"];

/** Where there is no graphics card, Chromium draws far faster without its stand-in for one. */
export const launchBrowser = () => chromium.launch({ executablePath: BROWSER, args: [...QUIET, "--disable-gpu"] });

export const LOOKS = {
  light: { colorScheme: "light", viewport: { width: 1280, height: 900 } },
  dark: { colorScheme: "dark", viewport: { width: 1280, height: 900 } },
  phone: { colorScheme: "light", viewport: { width: 375, height: 760 }, hasTouch: true, isMobile: true },
};

/** Resolves once the view has all that it reads. */
export async function settled(page) {
  await page.locator("h1").waitFor();
  await page.waitForFunction(() => !document.querySelector(".loading, .awaited:not(:has(.spinner))"));
  await page.evaluate(() => document.fonts.ready);
}
