// Connects twice: the second session resumes the first, and skips most of the handshake.
//
//   deno run --allow-net=127.0.0.1 --allow-ffi examples/tls_resume.ts
import { connect, createSelfSigned, listen } from "@scopekit/core/tls";
import { gnutls, MemorySessionCache } from "@scopekit/core/tls/gnutls";

const { cert, key } = await createSelfSigned();
const sessionCache = new MemorySessionCache({ size: 100, expiration: 600_000 });
await using listener = listen({ port: 0, cert, key, engine: gnutls, sessionCache });
const server = { port: listener.addr.port, caCerts: [cert], engine: gnutls };

let sessionData: Uint8Array | undefined;
for (const turn of ["first", "second"]) {
  await using session = await connect({ ...server, sessionData });
  await using _served = await listener.accept();
  console.log(`${turn}: ${session.protocol}, resumed: ${session.resumed}`);
  sessionData = session.sessionData(); // Bytes, which another process could use just as well.
}
