import type { Browser } from "playwright-core";
import { run } from "./run.ts";

/** Starts the system's Chromium, headless, with no way to any host but the loopback. */
export async function launchChromium(): Promise<Browser> {
  const { chromium } = await import("playwright-core");
  return await chromium.launch({
    executablePath: (await run("sh", ["-c", "command -v chromium"])).stdout.trim(),
    args: [
      ...["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
      ...["--disable-background-networking", "--disable-component-update"],
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ],
  });
}
