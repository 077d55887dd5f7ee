import assert from "node:assert/strict";
import type { CertifiedKey, TlsSession } from "../../tls/mod.ts";
import { eventually } from "../support/eventually.ts";
import { run } from "../support/run.ts";
import { tempDir } from "../support/temp_dir.ts";
import { authority } from "./support.ts";

/**
 * A running `openssl`, in a folder with `ca.pem` and, given an identity, `cert.pem` and `key.pem`.
 * `rest.pem` has the certificates after the first.
 */
export class Openssl implements AsyncDisposable {
  output = "";
  readonly #folder = tempDir();
  readonly #child: Deno.ChildProcess;
  readonly #input: WritableStreamDefaultWriter<Uint8Array>;
  readonly #ended: Promise<unknown>;

  constructor(args: string[], identity?: CertifiedKey) {
    const files = {
      "ca.pem": authority.cert,
      "rest.pem": identity?.cert.replace(/^[^]*?-----END CERTIFICATE-----/, ""),
      "cert.pem": identity?.cert,
      "key.pem": identity?.key,
    };
    for (const [name, text = ""] of Object.entries(files)) {
      Deno.writeTextFileSync(`${this.#folder.path}/${name}`, text);
    }
    const identityArgs = identity ? ["-cert", "cert.pem", "-key", "key.pem"] : [];
    this.#child = new Deno.Command("openssl", {
      args: [...args, ...identityArgs, "-CAfile", "ca.pem", "-no-CApath", "-no-CAstore"],
      cwd: this.#folder.path,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.#input = this.#child.stdin.getWriter();
    const collect = async (stream: ReadableStream<Uint8Array>) => {
      for await (const chunk of stream) this.output += new TextDecoder().decode(chunk);
    };
    const { status, stdout, stderr } = this.#child;
    this.#ended = Promise.all([status, collect(stdout), collect(stderr)]);
  }

  static async server(
    identity: CertifiedKey,
    ...args: string[]
  ): Promise<Openssl & { port: number }> {
    const server = new Openssl(["s_server", "-accept", "127.0.0.1:0", ...args], identity);
    return Object.assign(server, { port: Number((await server.prints(/ACCEPT .*:(\d+)\n/))[1]) });
  }

  static client(port: number, args: string[] = [], identity?: CertifiedKey): Openssl {
    const verification = ["-verify_return_error", "-verify_ip", "127.0.0.1"];
    const address = ["-connect", `127.0.0.1:${port}`];
    return new Openssl(["s_client", ...address, ...verification, ...args], identity);
  }

  prints(pattern: RegExp): Promise<RegExpExecArray> {
    return eventually(() =>
      pattern.exec(this.output) ?? assert.fail(`${pattern}:\n${this.output}`)
    );
  }

  type(text: string): Promise<void> {
    return this.#input.write(new TextEncoder().encode(text));
  }

  /**
   * Ends its input, which makes a client say goodbye, and waits for it to exit. Its `peer` must see
   * that goodbye, and is then closed: the client would wait half a second for that.
   */
  async finish(peer?: TlsSession): Promise<string> {
    await this.#input.close().catch(() => {});
    if (peer !== undefined) {
      assert.equal(await peer.read(new Uint8Array(1)), null);
      await peer.close();
    }
    await this.#ended;
    return this.output;
  }

  kill(): void {
    try {
      this.#child.kill("SIGKILL");
    } catch {
      // It has exited.
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.kill();
    await this.finish();
    this.#folder[Symbol.dispose]();
  }
}

export interface IssueOptions {
  /** Without one, the certificate is self-signed. */
  issuer?: CertifiedKey;
  /** Lines of an extension file. Without any, OpenSSL 3.0 makes a version 1 certificate. */
  extensions?: string[];
  key?: `rsa:${number}` | "rsa-pss" | "ed25519" | "ed448" | `P-${number}`;
  signing?: string[];
}

/** Makes the kinds of certificate that our own authority does not. */
export async function issueWithOpenssl(
  subject: string,
  options: IssueOptions = {},
): Promise<CertifiedKey> {
  const { issuer, extensions = [], key = "P-256", signing = [] } = options;
  using folder = tempDir();
  const files = { "ca.pem": issuer?.cert, "ca.key": issuer?.key, ext: extensions.join("\n") };
  for (const [name, text = ""] of Object.entries(files)) {
    await Deno.writeTextFile(`${folder.path}/${name}`, text);
  }
  const openssl = async (...args: string[]) => {
    const { code, stdout, stderr } = await run("openssl", args, { cwd: folder.path });
    assert.equal(code, 0, stderr);
    return stdout;
  };
  const keyArgs = key.startsWith("P-") ? ["ec", "-pkeyopt", `ec_paramgen_curve:${key}`] : [key];
  await openssl(
    ...["req", "-utf8", "-nodes", "-newkey", ...keyArgs],
    ...["-subj", subject, "-keyout", "key.pem", "-out", "request"],
  );
  const cert = await openssl(
    ...["x509", "-req", "-in", "request", ...signing],
    ...issuer ? ["-CA", "ca.pem", "-CAkey", "ca.key"] : ["-signkey", "key.pem"],
    ...extensions.length > 0 ? ["-extfile", "ext"] : [],
  );
  return { cert, key: await Deno.readTextFile(`${folder.path}/key.pem`) };
}

export const AUTHORITY = ["basicConstraints=critical,CA:true", "keyUsage=keyCertSign"];
export const SERVER = ["subjectAltName=DNS:localhost"];

/** A leaf with the certificates that are presented after it. */
export function join(leaf: CertifiedKey, ...rest: CertifiedKey[]): CertifiedKey {
  return { key: leaf.key, cert: [leaf, ...rest].map(({ cert }) => cert).join("") };
}
