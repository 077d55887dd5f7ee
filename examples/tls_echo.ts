// A TLS server and its clients, with a certificate made on the spot.
//
//   deno run --allow-net=127.0.0.1 examples/tls_echo.ts
import { buffered, copy } from "@scopekit/core/io";
import { connect, createSelfSigned, listen, TlsError, type TlsSession } from "@scopekit/core/tls";

async function echo(accepted: TlsSession): Promise<void> {
  await using session = accepted;
  await copy(session, session);
}

const { cert, key } = await createSelfSigned({ hostnames: ["127.0.0.1"], days: 1 });
await using listener = listen({ port: 0, cert, key });
(async () => {
  for await (const session of listener) echo(session).catch(console.error);
})();

const { port } = listener.addr;
{
  const session = await connect({ port, caCerts: [cert], inspect: true });
  await using server = buffered(session);
  console.log(`${session.protocol} with ${session.peerCertificate?.subject}`);
  await server.writer.write("hello\n");
  await server.writer.flush();
  console.log("echo:", await server.reader.readLine());
} // The session says goodbye here, which ends the server's copy.

try {
  await using _ = await connect({ port });
} catch (error) {
  if (!(error instanceof TlsError)) throw error;
  console.log("without caCerts:", error.reason);
}
