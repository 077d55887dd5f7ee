// `Map.prototype.getOrInsertComputed`, for which Deno 2.7 has no types.

/** The value at `key`. If there is none, `make` gives it, and it is stored. */
export function getOrInsert<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  make: () => NoInfer<V>,
): V {
  let value = map.get(key);
  if (value === undefined) map.set(key, value = make());
  return value;
}
