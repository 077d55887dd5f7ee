// Accepts a node's connections, and checks their tokens.
import { delay } from "../../internal/delay.ts";
import { logError } from "../../internal/log.ts";
import { settleRelease } from "../../internal/release.ts";
import type { Reader, Writer } from "../../io/mod.ts";
import { StasherError } from "../errors.ts";
import { HEARTBEAT_INTERVAL } from "../protocol/messages.ts";
import { ADMIN_SOCKET, CLIENT_SOCKET } from "../protocol/socket_path.ts";
import type { Repository } from "../repository/repository.ts";
import { AdminSession } from "./admin_session.ts";
import { Connection } from "./connection.ts";
import type { Directory } from "./directory.ts";
import { FULL_ACCESS, Session } from "./session.ts";

/** Clients that have yet to show a token. One more pushes out the oldest, so they lock nobody out. */
const MAX_STRANGERS = 256;

type Door = "local" | "admin" | "network";

const SOCKETS = [["local", CLIENT_SOCKET, 0o660], ["admin", ADMIN_SOCKET, 0o600]] as const;

/** Takes connections, decides who is let in, and cuts off those whose token is revoked. */
export class Server implements AsyncDisposable {
  /** The listeners, which close first. */
  readonly doors = new AsyncDisposableStack();
  readonly #repository: Repository;
  readonly #stop: (() => void) | undefined;
  readonly #inBackground: boolean;
  readonly #stopped = Promise.withResolvers<void>();
  /** The administrators who asked the node to stop, and wait to hear that it has. */
  readonly #stoppers = new Set<Connection>();
  readonly #connections = new Set<Connection>();
  readonly #strangers = new Set<Connection>();
  /** The connections that count against the limit, each with the key of its grant if it has one. */
  readonly #clients = new Map<Connection, string | undefined>();
  readonly #tasks = new Set<Promise<unknown>>();
  readonly #heartbeat = setInterval(() => this.#sendState(), HEARTBEAT_INTERVAL);

  /** Without `stop`, it refuses to be stopped. `inBackground`, it lets the process end. */
  constructor(
    repository: Repository,
    { stop, inBackground = false }: { stop?: (() => void) | undefined; inBackground?: boolean },
  ) {
    this.#repository = repository;
    this.#stop = stop;
    this.#inBackground = inBackground;
    if (inBackground) Deno.unrefTimer(this.#heartbeat);
    repository.settings.onChange = () => {
      for (const [connection, key] of this.#clients) {
        if (key === undefined || repository.settings.grants.has(key)) continue;
        connection.close(new StasherError("denied", "Cannot go on: the token was revoked"));
      }
      this.#sendState();
    };
  }

  /** Takes clients on the two sockets of a directory. */
  async listenIn(directory: Directory): Promise<void> {
    for (const [door, name, mode] of SOCKETS) {
      const listener = await directory.listen(name, mode, this.doors);
      if (this.#inBackground) listener.unref();
      this.accept(listener, door);
    }
  }

  accept(listener: AsyncIterable<Reader & Writer>, door: Door): void {
    this.#track((async () => {
      while (!this.doors.disposed) {
        try {
          for await (const transport of listener) this.#connect(transport, door);
          return;
        } catch (error) {
          if (this.doors.disposed) return;
          // The cause, such as running out of file descriptors, may pass, so the server tries
          // again.
          logError("stasher", "Cannot accept a connection", error);
          await delay(250);
        }
      }
    })());
  }

  async [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#heartbeat);
    const unlistened = this.doors.disposeAsync();
    const closed = dismiss(this.#connections).then(() => this.#tasksDone());
    await settleRelease(Promise.all([unlistened, closed]), {
      module: "stasher",
      message: "Cannot close every connection",
      timeout: 5_000,
    });
  }

  /** To be called last of all. */
  async announceStop(): Promise<void> {
    this.#stopped.resolve();
    await dismiss(this.#stoppers);
  }

  #connect(transport: Reader & Writer, door: Door): void {
    if (this.#inBackground) (transport as Deno.Conn).unref();
    const connection = new Connection(
      transport,
      (token, connection) => this.#admit(connection, door, token),
      () => this.#repository.state,
    );
    this.#connections.add(connection);
    connection.ended.then(() => {
      this.#connections.delete(connection);
      this.#strangers.delete(connection);
      this.#clients.delete(connection);
    });
    if (this.doors.disposed) this.#track(dismiss([connection]));
    if (door !== "network" || this.#strangers.add(connection).size <= MAX_STRANGERS) return;
    const [oldest] = this.#strangers;
    this.#strangers.delete(oldest!);
    oldest!.close();
  }

  async #admit(connection: Connection, door: Door, token: string): Promise<Session> {
    const repository = this.#repository;
    const { settings } = repository;
    if (door === "admin") {
      const stop = this.#stop;
      return new AdminSession(repository, {
        connections: () => this.#clients.size,
        stop: stop && (() => {
          this.#connections.delete(connection);
          this.#stoppers.add(connection);
          stop();
          return this.#stopped.promise;
        }),
        track: (release) => this.#track(release),
      });
    }
    const key = door === "network" ? await settings.lookUp(token) : undefined;
    const access = key === undefined ? FULL_ACCESS : settings.grants.get(key);
    if (access === undefined) {
      throw new StasherError("denied", "Cannot connect: the token is unknown, or was revoked");
    }
    const { maxConnections } = settings.limits;
    if (this.#clients.size >= maxConnections) {
      throw new StasherError(
        "tooMany",
        `Cannot connect: the node has reached its limit of ${maxConnections} connections`,
      );
    }
    this.#strangers.delete(connection);
    this.#clients.set(connection, key);
    return new Session(repository, access);
  }

  #sendState(): void {
    for (const connection of this.#connections) connection.sendState();
  }

  #track(task: Promise<unknown>): void {
    this.#tasks.add(task);
    task.then(() => this.#tasks.delete(task));
  }

  async #tasksDone(): Promise<void> {
    while (this.#tasks.size > 0) await Promise.all(this.#tasks);
  }
}

async function dismiss(connections: Iterable<Connection>): Promise<void> {
  const reason = new StasherError("disconnected", "Cannot go on: the node is stopping");
  await Promise.all([...connections].map((connection) => {
    connection.close(reason);
    return connection.ended;
  }));
}
