// ECDSA on P-521 with SHA-256, which is how OpenSSL signs with such a key unless told otherwise.
// `node:crypto` calls every such signature wrong, because the hash is under half the key's size.
// Only public values pass through here, so the time that it takes tells nothing.
import * as der from "./der.ts";

/** A point in Jacobian coordinates: it stands for (x/z², y/z³), and for infinity if z is 0. */
type Point = readonly [x: bigint, y: bigint, z: bigint];

// The curve of FIPS 186-4, appendix D.1.2.5.
const PRIME = 2n ** 521n - 1n;
const ORDER = BigInt(
  "0x1fffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff" +
    "a51868783bf2f966b7fcc0148f709a5d03bb5c9b8899c47aebb6fb71e91386409",
);
const BASE: Point = [
  BigInt(
    "0xc6858e06b70404e9cd9e3ecb662395b4429c648139053fb521f828af606b4d3dba" +
      "a14b5e77efe75928fe1dc127a2ffa8de3348b3c1856a429bf97e7e31c2e5bd66",
  ),
  BigInt(
    "0x11839296a789a3bc0045c8a5fb42c7d1bd998f54449579b446817afbd17273e662" +
      "c97ee72995ef42640c550b9013fad0761353c7086a272c24088be94769fd16650",
  ),
  1n,
];
const INFINITY: Point = [1n, 1n, 0n];
const COORDINATE_SIZE = 66;

/** `publicKey` is an uncompressed point that is known to lie on the curve. See SEC 1, section 4.1.4. */
export function verifyP521(
  publicKey: der.Bytes,
  digest: Uint8Array,
  signature: der.Bytes,
): boolean {
  const numbers = der.children(der.decode(signature)[0]).map(({ content }) => content);
  if (!der.equal(signature, der.sequence(...numbers.map(der.integer)))) return false;
  const [r = 0n, s = 0n, extra] = numbers.map(toNumber);
  if (extra !== undefined || [r, s].some((it) => it <= 0n || it >= ORDER)) return false;
  if (publicKey.length !== 1 + 2 * COORDINATE_SIZE) return false;
  const key: Point = [
    toNumber(publicKey.subarray(1, -COORDINATE_SIZE)),
    toNumber(publicKey.subarray(-COORDINATE_SIZE)),
    1n,
  ];
  const inverse = invert(s, ORDER);
  const [x, , z] = add(
    multiply(BASE, toNumber(digest) * inverse % ORDER),
    multiply(key, r * inverse % ORDER),
  );
  return z !== 0n && reduce(x * invert(z, PRIME) ** 2n) % ORDER === r;
}

function multiply(point: Point, factor: bigint): Point {
  let sum = INFINITY;
  for (const bit of factor.toString(2)) sum = bit === "1" ? add(double(sum), point) : double(sum);
  return sum;
}

function double([x, y, z]: Point): Point {
  const [yy, zz] = [reduce(y * y), reduce(z * z)];
  const slope = reduce(3n * (x - zz) * (x + zz));
  const scaledX = reduce(4n * x * yy);
  const newX = reduce(slope * slope - 2n * scaledX);
  return [newX, reduce(slope * (scaledX - newX) - 8n * yy * yy), reduce(2n * y * z)];
}

function add(a: Point, b: Point): Point {
  if (a[2] === 0n) return b;
  if (b[2] === 0n) return a;
  const rescale = ([x, y]: Point, z: bigint) => [reduce(x * z * z), reduce(y * z * z * z)] as const;
  const [[ax, ay], [bx, by]] = [rescale(a, b[2]), rescale(b, a[2])];
  if (ax === bx) return ay === by ? double(a) : INFINITY;
  const [run, rise] = [bx - ax, by - ay];
  const [scaledX, cube] = [reduce(ax * run * run), reduce(run ** 3n)];
  const newX = reduce(rise * rise - cube - 2n * scaledX);
  return [newX, reduce(rise * (scaledX - newX) - ay * cube), reduce(run * a[2] * b[2])];
}

/** By Fermat's little theorem. */
function invert(value: bigint, prime: bigint): bigint {
  let power = 1n;
  for (const bit of (prime - 2n).toString(2)) {
    power = power * power * (bit === "1" ? value : 1n) % prime;
  }
  return power;
}

function reduce(value: bigint): bigint {
  const rest = value % PRIME;
  return rest < 0n ? rest + PRIME : rest;
}

function toNumber(bytes: Uint8Array): bigint {
  return BigInt(`0x0${bytes.toHex()}`);
}
