/** Both ends of a loopback TCP connection. Either may be closed before the scope ends. */
export async function socketPair(): Promise<Disposable & Record<"near" | "far", Deno.TcpConn>> {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const [near, far] = await Promise.all([
    Deno.connect({ port: listener.addr.port }),
    listener.accept(),
  ]);
  const owned = new DisposableStack();
  return Object.assign(owned, { near: owned.use(near), far: owned.use(far) });
}
