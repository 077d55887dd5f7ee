import type { Carrier, Channel, Endpoint } from "./engine.ts";

/** Connecting and listening, for an engine that can secure any TCP socket. */
export function overTcp(secure: Endpoint["secure"]): Pick<Endpoint, "connect" | "listen"> {
  async function adopt(socket: Deno.TcpConn): Promise<Channel> {
    try {
      // TLS sends whole records, and Nagle's algorithm would hold the first one after a handshake.
      socket.setNoDelay(true);
      return await secure(socket);
    } catch (error) {
      socket[Symbol.dispose]();
      throw error;
    }
  }

  return {
    connect: async (address, signal) => adopt(await Deno.connect({ ...address, signal })),
    listen(address) {
      const listener = Deno.listen(address);
      return {
        addr: listener.addr,
        accept: async () => adopt(await listener.accept()),
        close: () => listener.close(),
      };
    },
  };
}

/** Whether this is a socket of the runtime's own, and not a wrapper of one. */
export function isTcpSocket(carrier: Carrier): carrier is Deno.TcpConn {
  return carrier.constructor?.name === "TcpConn" && "setNoDelay" in carrier;
}
