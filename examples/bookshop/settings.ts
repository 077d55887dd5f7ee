// The shop's settings, which follow the stored ones whichever process changes those.
import { HttpError } from "@scopekit/core/http";
import type { Client } from "@scopekit/core/stasher";

const DEFAULTS = { banner: "Old favourites, new copies", takingOrders: true };

export type Settings = typeof DEFAULTS;
export type LiveSettings = Awaited<ReturnType<typeof followSettings>>;

/** Resolves once the stored settings are read. They are followed until `scope` ends. */
export async function followSettings(stash: Client, scope: AsyncDisposableStack) {
  const settings = {
    current: await stash.json<Settings>("settings") ?? DEFAULTS,
    async save(given: unknown): Promise<void> {
      const { banner, takingOrders } = Object(given);
      if (typeof banner !== "string" || typeof takingOrders !== "boolean") {
        throw new HttpError(400, "The settings are { banner: string, takingOrders: boolean }");
      }
      await stash.set("settings", JSON.stringify({ banner, takingOrders }));
    },
  };
  const versions = stash.watch("settings");
  const following = (async () => {
    for await (const stored of versions) settings.current = await stored?.json() ?? DEFAULTS;
  })();
  scope.defer(() => following);
  scope.use(versions);
  return settings;
}
