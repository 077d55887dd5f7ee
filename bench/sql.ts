// The same work through Scopekit and its peers, on a throw-away PostgreSQL that does not sync.
import { PostgresServer } from "../tests/support/postgres_server.ts";
import { compareOnPostgres } from "./sql/postgres.ts";
import { compareOnSqlite } from "./sql/sqlite.ts";
import { measureStreaming } from "./sql/streaming.ts";

await using server = await PostgresServer.start({ settings: { max_wal_size: "4GB" } });
await compareOnPostgres(server.url);
await compareOnSqlite();
await measureStreaming(server.url);
