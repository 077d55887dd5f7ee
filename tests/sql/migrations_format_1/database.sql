-- The table of records in its first format, with a script, a function and an unfinished migration.
-- Users' databases hold this: never change it.
CREATE TABLE scopekit_migrations (
  name VARCHAR(255) NOT NULL PRIMARY KEY,
  checksum VARCHAR(64),
  started_at VARCHAR(32) NOT NULL,
  finished_at VARCHAR(32)
);
INSERT INTO scopekit_migrations VALUES
  ('001_notes', '9ff9a0c1a56e70c3a645b198c7a50a91901b6de0b0b3798ebdc1a103f44dafdd', '2026-12-21T17:00:00.000Z', '2026-12-21T17:00:00.004Z'),
  ('002_function', NULL, '2026-12-21T17:00:00.006Z', '2026-12-21T17:00:00.007Z'),
  ('003_index', '4563c18e6ef2558bce412c631a71ce1225e7bbdf877614bdb5f66ab2f019bc29', '2026-12-21T17:00:00.009Z', NULL);
CREATE TABLE notes(id INTEGER PRIMARY KEY, body VARCHAR(100));
