// Opens everything that the shop needs into one scope.
import { serve, type Server } from "@scopekit/core/http";
import { createPool, migrate } from "@scopekit/core/sql";
import { open } from "@scopekit/core/stasher";
import { createSelfSigned } from "@scopekit/core/tls";
import { importFile } from "./catalogue.ts";
import { routes } from "./routes.ts";
import { followSettings } from "./settings.ts";
import { books } from "./tables.ts";

export interface ShopOptions {
  /** Where the embedded stores keep their files. */
  directory: string;
  /** The URL of a PostgreSQL or a MySQL, in place of SQLite. */
  database?: string | undefined;
  /** A catalogue to import. Without one, an empty shop gets the sample. */
  catalogue?: string | undefined;
  port: number;
  /** Passwords, by user name. */
  users: Record<string, string>;
}

const LIMITS = { headersTimeout: 10_000, idleTimeout: 30_000, maxConnections: 1_000 };

/** Starts the shop. The end of `scope` stops it: the server first, and then what that relies on. */
export async function startShop(
  scope: AsyncDisposableStack,
  options: ShopOptions,
): Promise<Server> {
  const { directory, database = `sqlite:${directory}/shop.db`, catalogue, port, users } = options;
  await Deno.mkdir(directory, { recursive: true });
  const pool = scope.use(createPool(database));
  await migrate(pool, new URL("migrations", import.meta.url));
  if (catalogue !== undefined || await books.on(pool).limit(1).maybe() === undefined) {
    await importFile(pool, catalogue ?? new URL("catalogue.xml", import.meta.url));
  }

  const shared = pool.dialect === "postgres" &&
    { store: { url: database, repository: "bookshop" } };
  const stash = scope.use(await open(shared || `${directory}/stash`));
  const app = routes(pool, stash, await followSettings(stash, scope), users);

  // A real shop reads its certificate and key from files.
  const tls = await createSelfSigned({ hostnames: ["localhost", "127.0.0.1"] });
  return scope.use(await serve({ listen: [{ port, tls }], ...LIMITS }, app.fetch));
}
