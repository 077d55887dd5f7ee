// Connecting and listening, for the engines that can secure any TCP socket.
import type { Acceptor, Address, Carrier, Channel, Endpoint } from "./engine.ts";

type Securer = Pick<Endpoint, "secure">;

export async function connectTcp(
  securer: Securer,
  address: Address,
  signal: AbortSignal | undefined,
): Promise<Channel> {
  return await adopt(securer, await Deno.connect({ ...address, ...signal && { signal } }));
}

export function listenTcp(securer: Securer, address: Address): Acceptor {
  const listener = Deno.listen(address);
  return {
    addr: listener.addr,
    accept: async () => adopt(securer, await listener.accept()),
    close: () => listener.close(),
  };
}

/** Whether this is a socket of the runtime's own, and not a wrapper of one. */
export function isTcpSocket(carrier: Carrier): carrier is Deno.TcpConn {
  return carrier.constructor?.name === "TcpConn" && "setNoDelay" in carrier;
}

async function adopt(securer: Securer, socket: Deno.TcpConn): Promise<Channel> {
  try {
    // TLS sends whole records, and Nagle's algorithm would hold the first one after a handshake.
    socket.setNoDelay(true);
    return await securer.secure(socket);
  } catch (error) {
    socket[Symbol.dispose]();
    throw error;
  }
}
