import { STORED_FORMAT } from "../store.ts";

/**
 * Makes a repository's schema, unless it exists. `schema` is a plain identifier.
 *
 * A commit is one call of a function, so that no lock is held across a round trip: a node that
 * froze there would stop all the others. The functions forbid table scans, because a plan that is
 * made while a table is small would be kept as it grows.
 */
export function creationOf(schema: string): string {
  const settings = `SET search_path = ${schema}, pg_temp SET plan_cache_mode = force_generic_plan
    SET enable_seqscan = off SET jit = off`;
  return `DO $create$ BEGIN
  PERFORM pg_advisory_xact_lock(hashtext('${schema}'));
  IF EXISTS (SELECT FROM pg_namespace WHERE nspname = '${schema}') THEN RETURN; END IF;

  CREATE SCHEMA ${schema}
    CREATE TABLE state(
      one boolean PRIMARY KEY CHECK (one), format integer NOT NULL, repository uuid NOT NULL,
      epoch bigint NOT NULL, revision bigint NOT NULL, trimmed bigint NOT NULL
    )
    CREATE TABLE objects(
      name bytea PRIMARY KEY, uuid uuid NOT NULL, size bigint NOT NULL, blob uuid, bytes bytea
    ) WITH (fillfactor = 80)
    CREATE TABLE log(revision bigint PRIMARY KEY, entry bytea NOT NULL)
    CREATE TABLE chunks(blob uuid, n integer, bytes bytea NOT NULL, PRIMARY KEY (blob, n))
    CREATE TABLE loose(blob uuid PRIMARY KEY, stamp bigint NOT NULL);
  ALTER TABLE ${schema}.chunks ALTER bytes SET STORAGE EXTERNAL;
  INSERT INTO ${schema}.state VALUES (true, ${STORED_FORMAT}, '${crypto.randomUUID()}', 0, 0, 0);

  CREATE FUNCTION ${schema}.find(names bytea[]) RETURNS SETOF ${schema}.objects
  LANGUAGE plpgsql STABLE ${settings} AS $$ BEGIN
    RETURN QUERY SELECT * FROM objects WHERE name = ANY (names);
  END $$;

  -- Gives the revision, or -1 for a conflict, -2 for another epoch, -3 for a blob that was swept.
  -- An operation with no new uuid deletes if its size is 0, and only checks if that is null.
  CREATE FUNCTION ${schema}.apply(
    in_epoch bigint, names bytea[], expected uuid[], uuids uuid[], sizes bigint[], blobs uuid[],
    contents bytea[], new_entry bytea, history bigint
  ) RETURNS bigint LANGUAGE plpgsql ${settings} AS $$
  DECLARE
    head state;
    holds boolean;
    old_blobs uuid[];
    new_blobs uuid[] := array_remove(blobs, NULL);
  BEGIN
    -- This lock is held to the commit, so revisions are in the order of the commits.
    SELECT * INTO head FROM state WHERE one FOR NO KEY UPDATE;
    IF head.epoch <> in_epoch THEN RETURN -2; END IF;
    SELECT bool_and(old.uuid IS NOT DISTINCT FROM op.expected),
           array_agg(old.blob) FILTER (WHERE old.blob IS NOT NULL AND op.size IS NOT NULL)
      INTO holds, old_blobs
      FROM unnest(names, expected, sizes) op(name, expected, size)
      LEFT JOIN LATERAL (SELECT uuid, blob FROM objects WHERE name = op.name LIMIT 1) old ON true;
    IF NOT holds THEN RETURN -1; END IF;

    IF cardinality(new_blobs) > 0 THEN
      IF cardinality(new_blobs) <>
        (SELECT count(*) FROM (SELECT FROM loose WHERE blob = ANY (new_blobs) FOR UPDATE) kept)
      THEN RETURN -3; END IF;
      DELETE FROM loose WHERE blob = ANY (new_blobs);
    END IF;
    head.revision := head.revision + length(new_entry);
    IF old_blobs IS NOT NULL THEN INSERT INTO loose SELECT unnest(old_blobs), head.revision; END IF;
    IF array_position(uuids, NULL) IS NOT NULL THEN
      DELETE FROM objects WHERE name = ANY (ARRAY(
        SELECT op.name FROM unnest(names, uuids, sizes) op(name, uuid, size)
        WHERE op.uuid IS NULL AND op.size = 0
      ));
    END IF;
    INSERT INTO objects
      SELECT * FROM unnest(names, uuids, sizes, blobs, contents) op(name, uuid, size, blob, bytes)
      WHERE op.uuid IS NOT NULL
      ON CONFLICT (name) DO UPDATE SET
        uuid = excluded.uuid, size = excluded.size, blob = excluded.blob, bytes = excluded.bytes;

    INSERT INTO log VALUES (head.revision, new_entry);
    IF head.revision - head.trimmed > history + history / 8 THEN
      WITH gone AS (
        DELETE FROM log WHERE revision > head.trimmed AND revision <= head.revision - history
        RETURNING revision
      ) SELECT coalesce(max(revision), head.trimmed) INTO head.trimmed FROM gone;
    END IF;
    UPDATE state SET revision = head.revision, trimmed = head.trimmed WHERE one;
    PERFORM pg_notify('${schema}', head.revision::text);
    RETURN head.revision;
  END $$;
END $create$`;
}
