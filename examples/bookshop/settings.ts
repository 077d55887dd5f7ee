import { HttpError } from "@scopekit/core/http";
import type { Client } from "@scopekit/core/stasher";
import { storeObjects } from "./store.ts";

export interface Settings {
  banner: string;
  takingOrders: boolean;
}

const NAME = "settings";
const DEFAULTS: Settings = { banner: "Old favourites, new copies", takingOrders: true };

/** The shop's settings, which follow the stored ones whichever process changes those. */
export class LiveSettings {
  current = DEFAULTS;
  readonly #stash: Client;

  private constructor(stash: Client) {
    this.#stash = stash;
  }

  /** Resolves once the stored settings are read. They are followed until `scope` ends. */
  static async follow(stash: Client, scope: AsyncDisposableStack): Promise<LiveSettings> {
    const settings = new LiveSettings(stash);
    const versions = stash.watch(NAME);
    const loaded = Promise.withResolvers<void>();
    const following = (async () => {
      for await (const stored of versions) {
        settings.current = await stored?.json<Settings>() ?? DEFAULTS;
        loaded.resolve();
      }
    })();
    scope.defer(() => following);
    scope.use(versions);
    await Promise.race([loaded.promise, following]);
    return settings;
  }

  async save(given: unknown): Promise<void> {
    const { banner, takingOrders } = Object(given);
    if (typeof banner !== "string" || typeof takingOrders !== "boolean") {
      throw new HttpError(400, "The settings are { banner: string, takingOrders: boolean }");
    }
    await storeObjects(this.#stash, { [NAME]: JSON.stringify({ banner, takingOrders }) });
  }
}
