// The same work through Scopekit and its peers, on throw-away servers that do not sync.
import { MysqlServer } from "../tests/support/mysql_server.ts";
import { PostgresServer } from "../tests/support/postgres_server.ts";
import { compareOnMysql } from "./sql/mysql.ts";
import { compareOnPostgres } from "./sql/postgres.ts";
import { compareOnSqlite } from "./sql/sqlite.ts";
import { measureStreaming } from "./sql/streaming.ts";
import { compareTables } from "./sql/tables.ts";
import { compareTypeChecks } from "./sql/type_check.ts";

await using postgres = await PostgresServer.start({ settings: { max_wal_size: "4GB" } });
await using mariadb = await MysqlServer.start([
  "--innodb-buffer-pool-size=512M",
  "--innodb-log-file-size=512M",
]);
await compareOnPostgres(postgres.url);
await compareTables(postgres.url);
await compareOnMysql(mariadb.url);
await compareOnSqlite();
await measureStreaming({ PostgreSQL: postgres.url, MariaDB: mariadb.url });
await compareTypeChecks();
