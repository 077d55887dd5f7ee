// Which names an authority may vouch for (RFC 5280, section 4.2.1.10).
import { children, type Element, encode, required, Tag } from "./der.ts";
import { addressToBytes, isAddress } from "./host_name.ts";
import { ObjectIds } from "./object_ids.ts";
import {
  type Certificate,
  NameTag,
  readAlternativeNames,
  readName,
  toCanonicalName,
} from "./parse_certificate.ts";

/** A name of any kind, as an alternative name is written. */
export type GeneralName = Pick<Element, "tag" | "content">;

export const PERMITTED_TAG = Tag.compoundField;
export const EXCLUDED_TAG = Tag.compoundField + 1;
/** Bounds the work that a peer can cause: each name is compared with each constraint. */
const MOST_COMPARISONS = 250_000;

export function toGeneralName(host: string): GeneralName {
  return isAddress(host)
    ? { tag: NameTag.address, content: addressToBytes(host) }
    : { tag: NameTag.dns, content: new TextEncoder().encode(host) };
}

/** The names of a certificate that constraints apply to. */
export function readConstrainedNames(certificate: Certificate): GeneralName[] {
  const { subject } = certificate;
  const emails = readName(subject).filter(([type]) => type === "emailAddress");
  return [
    ...readAlternativeNames(certificate),
    ...subject.content.length > 0 ? [{ tag: NameTag.directory, content: subject.whole }] : [],
    ...emails.map(([, text]) => ({ tag: NameTag.email, content: new TextEncoder().encode(text) })),
  ];
}

export function allowsNames({ extensions }: Certificate, names: readonly GeneralName[]): boolean {
  const constraints = extensions.get(ObjectIds.nameConstraints);
  return constraints === undefined || children(constraints).every((list) => {
    const bases = children(list).map((subtree) => required(children(subtree)[0]));
    return bases.length * names.length <= MOST_COMPARISONS && names.every((name) => {
      const relevant = bases.filter(({ tag }) => tag === name.tag);
      // A kind of name that we cannot compare is neither permitted nor safe from exclusion.
      return list.tag === PERMITTED_TAG
        ? relevant.length === 0 || relevant.some((base) => isWithin(name, base))
        : relevant.every((base) => isWithin(name, base) === false && !mayCover(name, base));
    });
  });
}

/** Writes one of the two lists of the extension, unless it is empty. */
export function writeSubtrees(tag: number, bases: readonly GeneralName[]): Uint8Array[] {
  const subtrees = bases.map((base) => encode(Tag.sequence, encode(base.tag, base.content)));
  return subtrees.length > 0 ? [encode(tag, ...subtrees)] : [];
}

function isWithin(name: GeneralName, base: Element): boolean | undefined {
  if (name.tag === NameTag.address) {
    const [address, net] = [name.content, base.content];
    return net.length === 2 * address.length &&
      address.every((byte, at) => ((byte ^ net[at]!) & net[address.length + at]!) === 0);
  }
  if (name.tag === NameTag.directory) {
    const read = (it: GeneralName) => toCanonicalName(required(children(it as Element)[0]));
    return read(name).startsWith(read(base));
  }
  const [text, domain] = [toText(name), toText(base)];
  const isOnHost = (host: string) =>
    domain.startsWith(".") ? host.endsWith(domain) : host === domain;
  switch (name.tag) {
    case NameTag.dns:
      return domain === "" || isOnHost(text) || text.endsWith(`.${domain}`);
    case NameTag.email:
      return domain.includes("@") ? text === domain : isOnHost(text.split("@").at(-1)!);
    case NameTag.uri: {
      const host = URL.parse(text)?.hostname;
      return host ? isOnHost(host) : undefined;
    }
  }
  return undefined;
}

/** Whether `name` is a wildcard that stands for the excluded name too. */
function mayCover(name: GeneralName, base: Element): boolean {
  return name.tag === NameTag.dns && toText(name) === toText(base).replace(/^[^.]+/, "*");
}

const decoder = new TextDecoder();

/** Host names are matched without their final dot, so they are constrained without it. */
function toText({ content }: GeneralName): string {
  return decoder.decode(content).toLowerCase().replace(/\.$/, "");
}
