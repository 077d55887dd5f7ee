// What the extensions of a certificate allow (RFC 5280, section 4.2.1).
import { children, type Element, readObjectId, Tag } from "./der.ts";
import { addressToBytes, isAddress } from "./host_name.ts";
import { ObjectIds } from "./object_ids.ts";
import { DNS_NAME_FIELD, IP_ADDRESS_FIELD } from "./parse_certificate.ts";

type Extensions = ReadonlyMap<string, Element | undefined>;

const DIRECTORY_NAME_FIELD = 4;
const UNDERSTOOD: readonly string[] = [
  ObjectIds.basicConstraints,
  ObjectIds.extendedKeyUsage,
  ObjectIds.keyUsage,
  ObjectIds.nameConstraints,
  ObjectIds.subjectAltName,
];

export function understandsAll(criticalExtensions: readonly string[]): boolean {
  return criticalExtensions.every((id) => UNDERSTOOD.includes(id));
}

export function allowsPurpose(extensions: Extensions, purpose: string): boolean {
  const purposes = extensions.get(ObjectIds.extendedKeyUsage);
  return purposes === undefined || children(purposes).some((id) => readObjectId(id) === purpose);
}

/** Whether an authority may have `count` further authorities below it. */
export function allowsAuthoritiesBelow(extensions: Extensions, count: number): boolean {
  const constraints = extensions.get(ObjectIds.basicConstraints);
  const most = constraints && children(constraints).find(({ tag }) => tag === Tag.integer);
  return most === undefined || count <= most.content.reduce((sum, byte) => sum * 256 + byte, 0);
}

/** Whether an authority may vouch for these hosts. As in rustls, a limit on subjects allows none. */
export function allowsHosts(extensions: Extensions, hosts: readonly string[]): boolean {
  const constraints = extensions.get(ObjectIds.nameConstraints);
  return constraints === undefined || children(constraints).every((list) => {
    const isPermitting = list.tag === Tag.compoundField;
    const bases = children(list).flatMap((subtree) => children(subtree).slice(0, 1));
    if (bases.some(({ tag }) => tag === Tag.compoundField + DIRECTORY_NAME_FIELD)) return false;
    return hosts.every((host) => {
      const field = Tag.field + (isAddress(host) ? IP_ADDRESS_FIELD : DNS_NAME_FIELD);
      const relevant = bases.filter(({ tag }) => tag === field).map(({ content }) => content);
      if (!isPermitting) {
        return !relevant.some((base) => isWithin(host, base) || mayCover(host, base));
      }
      return relevant.length === 0 || relevant.some((base) => isWithin(host, base));
    });
  });
}

/** `base` is a domain, or an address followed by its mask. */
function isWithin(host: string, base: Uint8Array): boolean {
  if (isAddress(host)) {
    const address = addressToBytes(host);
    return base.length === 2 * address.length &&
      address.every((byte, at) => ((byte ^ base[at]!) & base[address.length + at]!) === 0);
  }
  const domain = toDomain(base);
  return domain === "" || `.${host}`.endsWith(`.${domain}`) ||
    (domain.startsWith(".") && host.endsWith(domain));
}

function mayCover(host: string, base: Uint8Array): boolean {
  return host === toDomain(base).replace(/^[^.]+/, "*");
}

function toDomain(base: Uint8Array): string {
  return new TextDecoder().decode(base).toLowerCase();
}
