// The GnuTLS credentials and priorities that the sessions of one endpoint share.
import { optionError } from "../errors.ts";
import type { Settings } from "../sessions/settings.ts";
import { type KeyPair, pickIdentity } from "../sessions/key_material.ts";
import type { Trust } from "../trust/verify_chain.ts";
import { toTrust } from "../trust/verify_peer.ts";
import { isAddress } from "../x509/host_name.ts";
import {
  AlpnFlag,
  APPEND_TO_DEFAULT_PRIORITY,
  CERTIFICATE_CREDENTIALS,
  ClientCertificate,
  DNS_NAME,
  Format,
  type Handle,
  InitFlag,
  library,
  PARSE_ALWAYS,
  SERVER_NAME_EXTENSION,
  toDatums,
} from "./bindings.ts";
import { ServerSessions } from "./server_sessions.ts";
import { hasRoot } from "./roots.ts";

const encoder = new TextEncoder();
/** Some versions of GnuTLS keep this pointer. */
const EXTENSION_NAME = encoder.encode("server_name\0");
const TICKET_KEY_SIZE = 64;
/** GnuTLS has room for no more. */
const MOST_ALPN_NAMES = 8;
const LONGEST_ALPN_NAME = 31;

/** What the sessions of one endpoint share. It is freed when the last of its holders lets go. */
export class Configuration {
  readonly settings: Settings;
  readonly trust: Trust;
  readonly serverSessions: ServerSessions | undefined;
  /** One for each of the identities, or one that is empty. */
  readonly #credentials: Handle[];
  readonly #priority: Handle;
  readonly #owned: DisposableStack;
  #holders = 1;

  constructor(settings: Settings) {
    const { c } = library();
    const { identities, sessionCache, sessionData, alpn, requireClientCert = false } = settings;
    if (sessionData !== undefined && !(sessionData instanceof Uint8Array)) {
      throw optionError("sessionData", "it must be a Uint8Array");
    }
    if (alpn.length > MOST_ALPN_NAMES || alpn.some(({ length }) => length > LONGEST_ALPN_NAME)) {
      const most = `${MOST_ALPN_NAMES} names of ${LONGEST_ALPN_NAME} characters`;
      throw optionError("alpn", `GnuTLS takes at most ${most}`);
    }
    this.settings = settings;
    this.serverSessions = sessionCache && new ServerSessions(sessionCache, !!requireClientCert);

    using opened = new DisposableStack();
    this.#credentials = (identities.length > 0 ? identities : [undefined])
      .map((identity) => createCredentials(identity, opened));
    this.#priority = opened.adopt(createPriority(settings), c.gnutls_priority_deinit);
    this.trust = toTrust(settings, {
      hasHiddenRoot: (path) => hasRoot(path, settings.systemCerts),
      pinsIssued: true,
    });
    this.#owned = opened.move();
  }

  release(): void {
    if (--this.#holders === 0) this.#owned.dispose();
  }

  /** A new session, which holds the configuration until {@linkcode closeSession}. */
  openSession(): Handle {
    const { c, callbacks, check, create } = library();
    const { role, alpn, serverName } = this.settings;
    const flags = role === "client"
      ? InitFlag.client | InitFlag.forceClientCertificate
      // Tickets would take TLS 1.2 sessions past the cache.
      : InitFlag.server | InitFlag.noTicketsInTls12;
    using opened = new DisposableStack();
    const session = opened.adopt(
      create((result) => c.gnutls_init(result, flags | InitFlag.nonBlocking)),
      c.gnutls_deinit,
    );
    check(c.gnutls_priority_set(session, this.#priority));
    check(c.gnutls_credentials_set(session, CERTIFICATE_CREDENTIALS, this.#credentials[0]!));
    c.gnutls_handshake_set_timeout(session, 0); // Ours is above the engine.
    c.gnutls_transport_set_push_function(session, callbacks.push);
    c.gnutls_transport_set_pull_function(session, callbacks.pull);
    c.gnutls_transport_set_pull_timeout_function(session, callbacks.pullTimeout);
    c.gnutls_session_set_verify_function(session, callbacks.verify);
    if (alpn.length > 0) {
      const names = toDatums(...alpn.map((name) => encoder.encode(name)));
      const rules = role === "server" ? AlpnFlag.mandatory | AlpnFlag.serverPrecedence : 0;
      check(c.gnutls_alpn_set_protocols(session, names, alpn.length, rules));
    }
    if (serverName !== undefined && !isAddress(serverName)) {
      const name = encoder.encode(serverName);
      check(c.gnutls_server_name_set(session, DNS_NAME, name, BigInt(name.length)));
    }
    if (role === "server") this.#configureServer(session);
    opened.move();
    this.#holders++;
    return session;
  }

  /** Has a server present the certificate for `name`. */
  answerTo(session: Handle, name: string): void {
    const credentials = this.#credentials[pickIdentity(this.settings.identities, name)]!;
    library().c.gnutls_credentials_set(session, CERTIFICATE_CREDENTIALS, credentials);
  }

  closeSession(session: Handle): void {
    library().c.gnutls_deinit(session);
    this.release();
  }

  #configureServer(session: Handle): void {
    const { c, callbacks, check } = library();
    const sessions = this.serverSessions;
    const { requireClientCert } = this.settings;
    if (requireClientCert) {
      const { request, require } = ClientCertificate;
      c.gnutls_certificate_server_set_request(
        session,
        requireClientCert === true ? require : request,
      );
    }
    // GnuTLS's own reader of this extension refuses a name with an underscore, and knows no wildcard.
    check(
      c.gnutls_session_ext_register(
        session,
        EXTENSION_NAME,
        SERVER_NAME_EXTENSION,
        PARSE_ALWAYS,
        callbacks.serverName,
        null,
        null,
        null,
        null,
        0,
      ),
    );
    // Without a cache nothing is resumed, but a ticket still spares a client its wait for one.
    const key = sessions?.ticketKey ?? crypto.getRandomValues(new Uint8Array(TICKET_KEY_SIZE));
    if (sessions !== undefined) {
      c.gnutls_db_set_cache_expiration(session, sessions.lifetimeInSeconds);
      c.gnutls_db_set_store_function(session, callbacks.store);
      c.gnutls_db_set_retrieve_function(session, callbacks.retrieve);
      c.gnutls_db_set_remove_function(session, callbacks.remove);
      c.gnutls_db_set_ptr(session, session);
    }
    check(c.gnutls_session_ticket_enable_server(session, toDatums(key)));
  }
}

function createCredentials(identity: KeyPair | undefined, owner: DisposableStack): Handle {
  const { c, create, describe } = library();
  const credentials = owner.adopt(
    create(c.gnutls_certificate_allocate_credentials),
    c.gnutls_certificate_free_credentials,
  );
  if (identity === undefined) return credentials;
  const [cert, key] = [identity.cert, identity.key].map((pem) => toDatums(encoder.encode(pem)));
  const status = c.gnutls_certificate_set_x509_key_mem(credentials, cert!, key!, Format.pem);
  if (status < 0) throw optionError("key", describe(status));
  return credentials;
}

function createPriority({ priority, minVersion, maxVersion }: Settings): Handle {
  const { c, create, describe } = library();
  const excluded = [
    ...priority === undefined || minVersion ? ["SSL3.0", "TLS1.0", "TLS1.1"] : [],
    ...minVersion === "TLSv1.3" ? ["TLS1.2"] : [],
    ...maxVersion === "TLSv1.2" ? ["TLS1.3"] : [],
  ].map((version) => `-VERS-${version}`);
  if (priority?.includes("\0")) throw optionError("priority", "it holds a NUL character");
  const text = [...priority === undefined ? [] : [priority], ...excluded].join(":");
  const flags = priority === undefined ? APPEND_TO_DEFAULT_PRIORITY : 0;
  return create((result) => {
    const status = c.gnutls_priority_init2(result, encoder.encode(`${text}\0`), null, flags);
    if (status >= 0) return status;
    throw optionError("priority", `GnuTLS refuses "${text}": ${describe(status)}`);
  });
}
