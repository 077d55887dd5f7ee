// Normalizes host names and addresses, and matches them against a certificate's names.
import type { Bytes } from "./der.ts";

const IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;
const DNS_NAME = /^(?:\*\.)?(?:[a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}$/;

/**
 * A host in the form that certificates hold: a name in lower-case ASCII without a final dot, or an
 * address in its shortest form without brackets. Undefined if it is neither.
 */
export function normalizeHost(host: string): string | undefined {
  if (IPV4.test(host)) return host;
  if (host.includes(":")) {
    const address = host.replace(/^\[(.*)\]$/, "$1").replace(/%.+$/, "");
    if (!/^[0-9a-f:.]+$/i.test(address)) return undefined;
    return URL.parse(`http://[${address}]`)?.hostname.slice(1, -1);
  }
  const isInternational = /[^ -~]/.test(host) && !/[\s/\\?#@%]/.test(host);
  const ascii = isInternational ? URL.parse(`http://${host}`)?.hostname : host.toLowerCase();
  const name = ascii?.replace(/\.$/, "") ?? "";
  const isName = DNS_NAME.test(name) && name.length <= 253 && !/(?:^|\.)\d+$/.test(name);
  return isName ? name : undefined;
}

/** Whether a normalized host is an IP address. */
export function isAddress(host: string): boolean {
  return host.includes(":") || IPV4.test(host);
}

/** The 4 or 16 bytes of a normalized address. */
export function addressToBytes(address: string): Bytes {
  if (!address.includes(":")) return Uint8Array.from(address.split("."), Number);
  const [head = [], tail = []] = address.split("::").map((part) => part ? part.split(":") : []);
  const groups = [...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail];
  return Uint8Array.fromHex(groups.map((group) => group.padStart(4, "0")).join(""));
}

export function addressFromBytes(bytes: Uint8Array): string | undefined {
  if (bytes.length === 4) return bytes.join(".");
  return bytes.length === 16 ? normalizeHost(bytes.toHex().match(/..../g)!.join(":")) : undefined;
}

/** Whether a certificate's names cover a normalized host. `*` stands for one whole first label. */
export function coversHost(names: readonly string[], host: string): boolean {
  if (names.includes(host)) return true;
  const parent = host.slice(host.indexOf(".") + 1);
  return !isAddress(host) && parent.includes(".") && names.includes(`*.${parent}`);
}
