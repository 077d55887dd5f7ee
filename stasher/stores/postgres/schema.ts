// The tables and functions of a repository. `schema` is always a plain identifier.
import { UPGRADING } from "../store.ts";

/** What `apply_commit()` gives in place of a revision. */
export const CONFLICT = -1, FENCED = -2, SWEPT = -3;

/**
 * The one row of `head`, for a FROM. Until the table is analysed the planner takes it for a thousand
 * rows, and a join with it then looks costly enough to spend 100 ms or more on compiling.
 */
export function headOf(schema: string): string {
  return `(SELECT * FROM ${schema}.head LIMIT 1) head`;
}

/**
 * Makes a repository's tables if its schema is missing or empty, and migrates them from format 1. A
 * new repository is made in format 1 and migrated, so all are alike. It is one transaction.
 */
export function preparationOf(schema: string): string {
  return `DO $prepare$ DECLARE is_new boolean; BEGIN
  PERFORM pg_advisory_xact_lock(hashtext('${schema}'));
  IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = '${schema}') THEN CREATE SCHEMA ${schema}; END IF;
  PERFORM set_config('search_path', '${schema}, pg_temp', true);
  is_new := NOT EXISTS (SELECT FROM pg_class WHERE relnamespace = '${schema}'::regnamespace);
  IF is_new THEN ${tablesOfFormat1(schema)} END IF;

  IF NOT EXISTS (
    SELECT FROM pg_class WHERE relnamespace = '${schema}'::regnamespace AND relname = 'state' AND relkind = 'r'
  ) THEN RETURN; END IF;
  IF (SELECT format FROM ${schema}.state) <> 1 THEN RETURN; END IF;
  -- A backup under way holds the tables, and all other work would queue behind this.
  PERFORM set_config('lock_timeout', '3s', true);
  LOCK ${schema}.state, ${schema}.objects;
  ${toFormat2(schema)}
  IF NOT is_new THEN
    INSERT INTO objects(name, uuid, size, bytes) VALUES ('${UPGRADING}', '${crypto.randomUUID()}', 0, '');
  END IF;
END $prepare$`;
}

function tablesOfFormat1(schema: string): string {
  return `
  CREATE TABLE ${schema}.state(
    one boolean PRIMARY KEY CHECK (one), format integer NOT NULL, repository uuid NOT NULL,
    epoch bigint NOT NULL, revision bigint NOT NULL, trimmed bigint NOT NULL
  );
  CREATE TABLE objects(
    name bytea PRIMARY KEY, uuid uuid NOT NULL, size bigint NOT NULL, blob uuid, bytes bytea
  ) WITH (fillfactor = 80);
  CREATE TABLE log(revision bigint PRIMARY KEY, entry bytea NOT NULL);
  CREATE TABLE chunks(blob uuid, n integer, bytes bytea NOT NULL, PRIMARY KEY (blob, n));
  CREATE TABLE loose(blob uuid PRIMARY KEY, stamp bigint NOT NULL);
  ALTER TABLE chunks ALTER bytes SET STORAGE EXTERNAL;
  INSERT INTO state VALUES (true, 1, '${crypto.randomUUID()}', 0, 0, 0);`;
}

function toFormat2(schema: string): string {
  return `
  ALTER TABLE state RENAME TO head;
  UPDATE head SET format = 2;
  ALTER TABLE objects ADD checksums text, ADD expires bigint;
  CREATE INDEX expiry ON objects(expires) WHERE expires IS NOT NULL;
  CREATE TABLE barriers(slot integer PRIMARY KEY);
  ${functionsOf(schema)}
  ${REFUSALS_OF_FORMAT_1}`;
}

/**
 * A node of format 1 looks at the format only when it starts. What it goes on to use now tells it to
 * stop. With `state` failing it also says that it is unavailable, so its clients move on.
 */
const REFUSALS_OF_FORMAT_1 = `
  CREATE FUNCTION refuse_format_1() RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN
    RAISE 'the repository has stored format 2, and this node reads up to format 1. Upgrade the node';
  END $$;
  CREATE VIEW state AS SELECT * FROM head WHERE refuse_format_1();
  CREATE OR REPLACE FUNCTION find(names bytea[]) RETURNS SETOF objects
  LANGUAGE plpgsql SET search_path FROM CURRENT AS $$ BEGIN PERFORM refuse_format_1(); END $$;
  CREATE OR REPLACE FUNCTION apply(
    in_epoch bigint, names bytea[], expected uuid[], uuids uuid[], sizes bigint[], blobs uuid[],
    contents bytea[], new_entry bytea, history bigint
  ) RETURNS bigint
  LANGUAGE plpgsql SET search_path FROM CURRENT AS $$ BEGIN PERFORM refuse_format_1(); END $$;`;

/**
 * A commit is one call of a function, so that no lock is held across a round trip: a node that
 * froze there would stop all the others. The functions forbid table scans, because a plan that is
 * made while a table is small would be kept as it grows.
 */
function functionsOf(schema: string): string {
  const settings = `SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan
    SET enable_seqscan = off SET jit = off`;
  return `
  CREATE FUNCTION find_objects(names bytea[]) RETURNS SETOF objects
  LANGUAGE plpgsql STABLE ${settings} AS $$ BEGIN
    RETURN QUERY SELECT * FROM objects WHERE name = ANY (names);
  END $$;

  -- An operation with no new uuid deletes if its size is 0, and else sets the checksums or the
  -- deadline that it has.
  CREATE FUNCTION apply_commit(
    in_epoch bigint, in_now bigint, names bytea[], expected text[], uuids uuid[], sizes bigint[],
    blobs uuid[], contents bytea[], sums text[], deadlines bigint[], new_entry bytea, history bigint
  ) RETURNS bigint LANGUAGE plpgsql ${settings} AS $$
  DECLARE
    latest head;
    holds boolean;
    old_blobs uuid[];
    new_blobs uuid[] := array_remove(blobs, NULL);
  BEGIN
    -- This lock is held to the commit, so revisions are in the order of the commits.
    SELECT * INTO latest FROM head WHERE one FOR NO KEY UPDATE;
    IF latest.epoch <> in_epoch THEN RETURN ${FENCED}; END IF;
    SELECT bool_and(coalesce(CASE
             WHEN op.expected = 'anything' THEN true
             WHEN old.uuid IS NULL THEN op.expected IS NULL
             WHEN old.expires <= in_now THEN op.expected = 'expired'
             ELSE op.expected IN ('present', old.uuid::text)
           END, false)),
           array_agg(old.blob) FILTER (WHERE old.blob IS NOT NULL AND op.size IS NOT NULL)
      INTO holds, old_blobs
      FROM unnest(names, expected, sizes) op(name, expected, size)
      LEFT JOIN LATERAL (SELECT uuid, blob, expires FROM objects WHERE name = op.name LIMIT 1) old ON true;
    IF NOT holds THEN RETURN ${CONFLICT}; END IF;

    IF cardinality(new_blobs) > 0 THEN
      IF cardinality(new_blobs) <>
        (SELECT count(*) FROM (SELECT FROM loose WHERE blob = ANY (new_blobs) FOR UPDATE) kept)
      THEN RETURN ${SWEPT}; END IF;
      DELETE FROM loose WHERE blob = ANY (new_blobs);
    END IF;
    latest.revision := latest.revision + length(new_entry);
    IF old_blobs IS NOT NULL THEN INSERT INTO loose SELECT unnest(old_blobs), latest.revision; END IF;
    IF array_position(uuids, NULL) IS NOT NULL THEN
      DELETE FROM objects WHERE name = ANY (ARRAY(
        SELECT op.name FROM unnest(names, uuids, sizes) op(name, uuid, size)
        WHERE op.uuid IS NULL AND op.size = 0
      ));
      FOR i IN 1 .. cardinality(names) LOOP
        CONTINUE WHEN sizes[i] IS NOT NULL OR sums[i] IS NULL AND deadlines[i] IS NULL;
        UPDATE objects SET checksums = coalesce(sums[i], checksums), expires = coalesce(deadlines[i], expires)
          WHERE name = names[i];
      END LOOP;
    END IF;
    INSERT INTO objects
      SELECT * FROM unnest(names, uuids, sizes, blobs, contents, sums, deadlines) op(name, uuid)
      WHERE op.uuid IS NOT NULL
      ON CONFLICT (name) DO UPDATE SET
        uuid = excluded.uuid, size = excluded.size, blob = excluded.blob, bytes = excluded.bytes,
        checksums = excluded.checksums, expires = excluded.expires;

    INSERT INTO log VALUES (latest.revision, new_entry);
    IF latest.revision - latest.trimmed > history + history / 8 THEN
      WITH gone AS (
        DELETE FROM log WHERE revision > latest.trimmed AND revision <= latest.revision - history
        RETURNING revision
      ) SELECT coalesce(max(revision), latest.trimmed) INTO latest.trimmed FROM gone;
    END IF;
    UPDATE head SET revision = latest.revision, trimmed = latest.trimmed WHERE one;
    PERFORM pg_notify('${schema}', latest.revision::text);
    RETURN latest.revision;
  END $$;`;
}
