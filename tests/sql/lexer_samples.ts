// Scripts in each database's syntax, with what its own client reads besides SQL.
import { StatementParser } from "../../sql/text/statement_parser.ts";
import { mysqlSyntax, POSTGRES_SYNTAX, SQLITE_SYNTAX } from "../../sql/text/syntaxes.ts";

export const PARSERS = {
  postgres: new StatementParser(POSTGRES_SYNTAX),
  sqlite: new StatementParser(SQLITE_SYNTAX),
  mysql: new StatementParser(mysqlSyntax(() => true)),
};

export const SCRIPTS = {
  postgres: String.raw`-- A dump; of sorts
\restrict k3y
SET a = E'\';';
CREATE FUNCTION f(int) RETURNS int AS $b$ SELECT $1; $b$ LANGUAGE sql; /* a /* b; */ */
COPY t (a, "from") FROM stdin;
it's	\N
\\.;
\.
CREATE PROCEDURE p() BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; END;
\unrestrict k3y
`,
  sqlite: `CREATE TABLE [a;b](\`c;\` TEXT DEFAULT ';''');
CREATE TEMP TRIGGER r AFTER INSERT ON t BEGIN
  SELECT CASE WHEN 1 THEN 2 END;
END; /* ; */ DELETE FROM t WHERE /*scopekit*/"a" IN (1) -- ;`,
  mysql: String.raw`/*M!999999\- enable the sandbox mode */
/*!40101 SET NAMES utf8mb4 */; # it's; a comment
INSERT INTO t VALUES ('a\';', "b\";", 1--1, @c);
DELIMITER ;;
/*!50003 CREATE*/ /*!50003 TRIGGER r BEFORE INSERT ON t FOR EACH ROW BEGIN SET @a = '*/'; END */;;
delimiter $$
DROP PROCEDURE IF EXISTS p; CREATE PROCEDURE p() BEGIN SELECT 1; END$$
DELIMITER ;
SELECT 2`,
};
