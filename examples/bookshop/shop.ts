import { HttpError, requireBasicAuth, serve, type Server } from "@scopekit/core/http";
import { createPool, SqlError } from "@scopekit/core/sql";
import { open, StasherError } from "@scopekit/core/stasher";
import { createSelfSigned } from "@scopekit/core/tls";
import { parseFile, XmlSyntaxError } from "@scopekit/core/xml";
import { CatalogueError, importCatalogue } from "./catalogue.ts";
import { createTables } from "./database.ts";
import { routes, type Services, type Visit } from "./routes.ts";
import { LiveSettings } from "./settings.ts";
import { books } from "./tables.ts";

export interface ShopOptions {
  /** Where the embedded stores keep their files. */
  directory: string;
  /** A PostgreSQL to use in their place. */
  postgres?: string | undefined;
  /** A catalogue to import. Without one, an empty shop gets the sample. */
  catalogue?: string | undefined;
  port: number;
  /** Passwords, by user name. */
  users: Record<string, string>;
}

const SAMPLE = new URL("catalogue.xml", import.meta.url);

/** Starts the shop. The end of `scope` stops it: the server first, and then what that relies on. */
export async function startShop(
  scope: AsyncDisposableStack,
  options: ShopOptions,
): Promise<Server> {
  const { directory, postgres, port, users } = options;
  await Deno.mkdir(directory, { recursive: true });
  const pool = scope.use(createPool(postgres ?? `sqlite:${directory}/shop.db`));
  await createTables(pool);
  if (options.catalogue !== undefined || await books.on(pool).count() === 0) {
    using catalogue = await parseFile(options.catalogue ?? SAMPLE);
    await pool.transaction((tx) => importCatalogue(tx, catalogue));
  }

  const shared = postgres && { store: { url: postgres, repository: "bookshop" } };
  const stash = scope.use(await open(shared || `${directory}/stash`));
  const services: Services = {
    pool,
    stash,
    settings: await LiveSettings.follow(stash, scope),
    stylesheet: await Deno.readTextFile(new URL("style.css", import.meta.url)),
  };

  // A real shop reads its certificate and key from files.
  const tls = await createSelfSigned({ hostnames: ["localhost", "127.0.0.1"] });
  return scope.use(
    await serve({ listen: [{ port, tls }] }, async (request, context) => {
      const user = requireBasicAuth(request, { realm: "The Bookshop", users });
      try {
        return await route({ ...services, request, user, scope: context.scope });
      } catch (error) {
        throw asHttpError(error);
      }
    }),
  );
}

function route(visit: Omit<Visit, "url" | "id">): Response | Promise<Response> {
  const { headers, method } = visit.request;
  const url = new URL(visit.request.url);
  const verb = method === "HEAD" ? "GET" : method;
  // A browser sends the password along with another site's form, too.
  if (verb !== "GET" && (headers.get("origin") ?? url.origin) !== url.origin) {
    throw new HttpError(403, "Requests from other sites are refused");
  }
  if (url.search.includes("%00")) throw new HttpError(400, "Text cannot hold a NUL");

  const id = /[\w-]{1,40}$/.exec(url.pathname)?.[0] ?? "";
  const handler = routes[`${verb} ${url.pathname}`] ??
    (id ? routes[`${verb} ${url.pathname.slice(0, -id.length)}*`] : undefined);
  if (handler === undefined) throw new HttpError(404, "There is no such page");
  return handler({ ...visit, url, id });
}

function asHttpError(error: unknown): unknown {
  if (error instanceof XmlSyntaxError || error instanceof CatalogueError) {
    return new HttpError(422, error.message);
  }
  const isAway = error instanceof StasherError ||
    (error instanceof SqlError && (error.kind === "connection" || error.kind === "busy"));
  return isAway ? new HttpError(503, "The database is not answering") : error;
}
