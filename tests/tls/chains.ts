// Chains of every kind, made with `openssl`, for the test that holds each verifier to its verdicts.
import { type CertifiedKey, createAuthority, createSelfSigned } from "../../tls/mod.ts";
import {
  AUTHORITY,
  type IssueOptions,
  issueWithOpenssl as issue,
  join,
  SERVER,
} from "./openssl.ts";

export interface Chain {
  /** What the peer presents. A server is asked for as `localhost`. */
  identity: CertifiedKey;
  caCerts: string[];
  /** What a refusal must say, where we see the chain. */
  says?: RegExp | undefined;
}

const EXPIRED = ["-days", "-1"];
const PSS = ["-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:digest"];

const authority = (name: string, options: IssueOptions = {}) =>
  issue(`/CN=${name}`, { extensions: AUTHORITY, ...options });
const leaf = (issuer: CertifiedKey, options: IssueOptions = {}) =>
  issue("/O=Ours/CN=localhost", { issuer, extensions: SERVER, ...options });

const [root, rsaRoot, lookalike] = await Promise.all([
  authority("Root"),
  authority("RSA root", { key: "rsa:2048" }),
  authority("Root"),
]);
const upper = await authority("Upper", { issuer: root });
const lower = await authority("Lower", { issuer: upper });
const deep = await leaf(lower);

/** A leaf under the root. */
async function direct(options: IssueOptions, says?: RegExp): Promise<Chain> {
  const { issuer = root } = options;
  return { identity: await leaf(issuer, options), caCerts: [issuer.cert], says };
}

/** A leaf under an intermediate, which `middle` describes. */
async function through(middle: IssueOptions, says?: RegExp, last?: IssueOptions): Promise<Chain> {
  const issuer = await authority("Middle", { issuer: root, ...middle });
  return { identity: join(await leaf(issuer, last), issuer), caCerts: [root.cert], says };
}

/** A leaf under a root of its own. */
async function under(options: IssueOptions, says?: RegExp): Promise<Chain> {
  return await direct({ issuer: await authority("Own root", options) }, says);
}

function constrained(rule: string, names: string, says?: RegExp): Promise<Chain> {
  return through({ extensions: [...AUTHORITY, `nameConstraints=critical,${rule}`] }, says, {
    extensions: [`subjectAltName=DNS:localhost${names}`],
  });
}

function given(identity: CertifiedKey, trusted: CertifiedKey[] = [root], says?: RegExp): Chain {
  return { identity, caCerts: trusted.map(({ cert }) => cert), says };
}

const withLeaf = (line: string) => ({ extensions: [...SERVER, line] });
const withAuthority = (line: string) => ({ extensions: [...AUTHORITY, line] });
const NO_MORE = { extensions: ["basicConstraints=critical,CA:true,pathlen:0"] };
const CONSTRAINT = /name constraints/;
const SUBJECTS = (organization: string) => `permitted;dirName:base\n[base]\nO=${organization}`;

export const CHAINS: Record<string, () => Chain | Promise<Chain>> = {
  // Keys.
  "a P-256 leaf": () => direct({}),
  "a P-384 leaf": () => direct({ key: "P-384" }),
  "an RSA leaf": () => direct({ key: "rsa:2048" }),
  "an Ed25519 leaf": () => direct({ key: "ed25519" }),
  "an RSA leaf of 1,024 bits": () => direct({ key: "rsa:1024" }),
  "a P-384 intermediate": () => through({ key: "P-384" }),
  "a P-521 intermediate": () => through({ key: "P-521" }),
  "an Ed25519 intermediate": () => through({ key: "ed25519" }),
  "an RSA intermediate of 1,024 bits": () => through({ key: "rsa:1024" }, /weak key/),
  "an RSA root of 1,024 bits": () => under({ key: "rsa:1024" }, /weak key/),

  // Signatures.
  "RSA with SHA-256": () => direct({ issuer: rsaRoot }),
  "RSA with SHA-512": () => direct({ issuer: rsaRoot, signing: ["-sha512"] }),
  "RSA-PSS": () => direct({ issuer: rsaRoot, signing: PSS }),
  "RSA-PSS with the longest salt": () => direct({ issuer: rsaRoot, signing: PSS.slice(0, 2) }),
  "RSA with SHA-1": () => direct({ issuer: rsaRoot, signing: ["-sha1"] }, /weak algorithm/),
  "RSA with MD5": () => direct({ issuer: rsaRoot, signing: ["-md5"] }, /weak algorithm/),
  "P-256 with SHA-384": () => direct({ signing: ["-sha384"] }),
  "an intermediate signed with SHA-1": () => through({ signing: ["-sha1"] }, /weak algorithm/),
  "a root that signed itself with SHA-1": () => under({ signing: ["-sha1"] }),
  "another key under the root's name": async () =>
    given(await leaf(lookalike), [root], /not from the key/),
  "another P-521 key under the root's name": async () => {
    const [real, other] = await Promise.all([1, 2].map(() => authority("Wide", { key: "P-521" })));
    return given(await leaf(other!), [real!], /not from the key/);
  },
  "two roots of one name": async () => given(await leaf(root), [lookalike, root]),

  // Order.
  "two intermediates": () => given(join(deep, lower, upper)),
  "intermediates out of order": () => given(join(deep, upper, lower)),
  "the leaf twice": () => given(join(deep, deep, lower, upper)),
  "the root too": () => given(join(deep, lower, upper, root)),
  "a stray certificate": () => given(join(deep, rsaRoot, lower, upper)),
  "a missing intermediate": () =>
    given(join(deep, lower), [root], /"CN=Upper" is an intermediate that the peer did not send/),
  "an unknown root, presented": () =>
    given(join(deep, lower, upper, root), [rsaRoot], /"CN=Root" is self-signed/),
  "a missing intermediate that is in caCerts": () => given(join(deep, lower), [upper, root]),
  "an intermediate alone in caCerts": () => given(join(deep, lower), [upper]),
  "an issued leaf alone in caCerts": () => given(deep, [deep], /"CN=Lower" is an intermediate/),

  // Path lengths.
  "a last intermediate": () => through(NO_MORE),
  "an intermediate below a last one": async () => {
    const last = await authority("Last", { issuer: root, ...NO_MORE });
    const below = await authority("Below", { issuer: last });
    return given(join(await leaf(below), below, last), [root], /path length/);
  },
  "an intermediate below a root that allows none": async () => {
    const last = await authority("Last", NO_MORE);
    const below = await authority("Below", { issuer: last });
    return given(join(await leaf(below), below), [last], /path length/);
  },

  // Who is an authority.
  "an intermediate that is CA:FALSE": () =>
    through({ extensions: ["basicConstraints=CA:false"] }, /no authority/),
  "an intermediate without basic constraints": () =>
    through({ extensions: ["keyUsage=keyCertSign"] }, /no authority/),
  "an intermediate without keyCertSign": () =>
    through({ extensions: [AUTHORITY[0]!, "keyUsage=digitalSignature"] }, /keyCertSign/),
  "a root without keyCertSign": () =>
    under({ extensions: [AUTHORITY[0]!, "keyUsage=cRLSign"] }, /keyCertSign/),
  "a version 1 root": () => under({ extensions: [] }),
  "a version 1 intermediate": () => through({ extensions: [] }, /version 1/),
  "a forged version 1 intermediate": () =>
    through({ issuer: lookalike, extensions: [] }, /version 1/),
  "a version 1 leaf": () => direct({ extensions: [] }),
  "a forged version 1 leaf": async () =>
    given(await leaf(lookalike, { extensions: [] }), [root], /not from the key/),

  // Self-signed certificates.
  "one of createSelfSigned": async () => {
    const identity = await createSelfSigned();
    return given(identity, [identity]);
  },
  "one of openssl req -x509": async () => {
    const identity = await issue("/CN=localhost", { extensions: [AUTHORITY[0]!, ...SERVER] });
    return given(identity, [identity]);
  },
  ...Object.fromEntries(
    [["printer.lan"], ["10.0.0.9"], ["*.printer.lan"], ["printer.lan", "a.printer.lan"], []].map((
      hostnames,
    ) => [
      `a leaf signed by the self-signed certificate of [${hostnames}]`,
      async () => {
        const printer = await createSelfSigned({ hostnames, commonName: "Printer" });
        return await direct({ issuer: printer }, /no authority|own names/);
      },
    ]),
  ),
  "a leaf signed by a self-signed certificate of the same host": async () =>
    await direct({ issuer: await createSelfSigned() }, /no authority/),

  // Usages and extensions.
  "a leaf for servers": () => direct(withLeaf("extendedKeyUsage=serverAuth"), /lacks clientAuth/),
  "a leaf for clients": () => direct(withLeaf("extendedKeyUsage=clientAuth"), /lacks serverAuth/),
  "a leaf for any purpose": () =>
    direct(withLeaf("extendedKeyUsage=anyExtendedKeyUsage"), /purpose/),
  "a leaf whose key is not for signing": () =>
    direct(withLeaf("keyUsage=nonRepudiation"), /key usage/),
  "an intermediate for e-mail": () =>
    through(withAuthority("extendedKeyUsage=emailProtection"), /purpose/),
  "a root for e-mail": () => under(withAuthority("extendedKeyUsage=emailProtection"), /purpose/),
  "an unknown critical extension": () => direct(withLeaf("1.2.3.4=critical,ASN1:NULL")),
  "one in an intermediate": () =>
    through(withAuthority("1.2.3.4=critical,ASN1:NULL"), /extension 1.2.3.4/),
  "a private extension that is not DER": () => direct(withLeaf("1.2.3.4=DER:68:65:6c:6c:6f")),
  "a root with such an extension": () => under(withAuthority("1.2.3.4=DER:68:65:6c:6c:6f")),

  // Names.
  "permitted names": () =>
    constrained(
      "permitted;DNS:localhost,permitted;IP:127.0.0.0/255.0.0.0",
      ",DNS:a.localhost,IP:127.0.0.1",
    ),
  "a name that is not permitted": () =>
    constrained("permitted;DNS:localhost", ",DNS:notlocalhost", CONSTRAINT),
  "an address that is not permitted": () =>
    constrained("permitted;IP:127.0.0.0/255.0.0.0", ",IP:10.0.0.1", CONSTRAINT),
  "an excluded name": () => constrained("excluded;DNS:admin.test", ",DNS:a.admin.test", CONSTRAINT),
  "a name like an excluded one": () => constrained("excluded;DNS:admin.test", ",DNS:notadmin.test"),
  "a permitted subject": () => constrained(SUBJECTS("ours"), ""),
  "a subject that is not permitted": () => constrained(SUBJECTS("Theirs"), "", CONSTRAINT),
  "an e-mail address that is not permitted": () =>
    constrained("permitted;email:ours.test", ",email:a@theirs.test", CONSTRAINT),
  "a URI that is not permitted": () =>
    constrained("permitted;URI:ours.test", ",URI:spiffe://theirs.test/a", CONSTRAINT),
  "a root that permits other names": () =>
    under(withAuthority("nameConstraints=permitted;DNS:ours.test"), CONSTRAINT),
  "another host": () =>
    direct({ extensions: ["subjectAltName=DNS:other.test"] }, /not for localhost/),
  "a common name alone": () => direct({ extensions: ["basicConstraints=CA:false"] }),

  // Dates.
  "an expired leaf": () => direct({ signing: EXPIRED }, /only valid/),
  "an expired intermediate": () => through({ signing: EXPIRED }, /"CN=Middle" is only valid/),
  "an expired root": () => under({ signing: EXPIRED }, /"CN=Own root" is only valid/),
  "a root that is not yet valid": async () =>
    await direct(
      { issuer: await createAuthority({ validFrom: new Date("2090-01-01") }) },
      /only valid/,
    ),
  "an expired root beside the right one": async () =>
    given(await leaf(root), [await authority("Stale", { signing: EXPIRED }), root]),
};
