import { closeTransport } from "../../../internal/close_transport.ts";
import { writeAll } from "../../../internal/write_all.ts";
import type { Reader, Writer } from "../../../io/mod.ts";
import { type Codec, Encoder } from "../../../stasher/format/codec.ts";
import { StasherError } from "../../../stasher/mod.ts";
import { FrameReader, writeFrame } from "../../../stasher/protocol/frames.ts";
import * as messages from "../../../stasher/protocol/messages.ts";
import type { CallName, Reply, Request } from "../../../stasher/protocol/messages.ts";
import { connect } from "../../../tls/mod.ts";
import { identity } from "./fixtures.ts";

export function frameOf<T>(type: number, codec: Codec<T>, body: T): Uint8Array {
  const output = new Encoder(64);
  writeFrame(output, type, 1, codec, body);
  return output.view();
}

export function requestFrame<K extends CallName>(name: K, request: Request<K>): Uint8Array {
  const { code, request: codec } = messages.CALLS[name];
  return frameOf(code, codec as Codec<unknown>, request);
}

/** Speaks the protocol one frame at a time, without the checks that the real client makes. */
export class RawClient implements AsyncDisposable {
  readonly #transport: Reader & Writer;
  readonly #reader: FrameReader;

  private constructor(transport: Reader & Writer) {
    this.#transport = transport;
    this.#reader = new FrameReader(transport, messages.MAX_REPLY_FRAME);
  }

  /** Connects to a node's directory or its port, and says nothing. */
  static async connect(node: string | number): Promise<RawClient> {
    return new RawClient(
      typeof node === "string"
        ? await Deno.connect({ transport: "unix", path: `${node}/client.sock` })
        : await connect({ hostname: "127.0.0.1", port: node, caCerts: [identity.cert] }),
    );
  }

  async hello(token = "", version = messages.PROTOCOL_VERSION): Promise<messages.NodeState> {
    await this.send(frameOf(messages.HELLO, messages.hello, { version, token }));
    return await this.#receive(messages.STATE, messages.nodeState);
  }

  send(bytes: Uint8Array): Promise<void> {
    return writeAll(this.#transport, bytes);
  }

  async call<K extends CallName>(name: K, request: Request<K>): Promise<Reply<K>> {
    await this.send(requestFrame(name, request));
    return await this.#receive(messages.REPLY, messages.CALLS[name].reply as Codec<never>);
  }

  /** Waits until the node has closed the connection, and gives the types of the frames before. */
  async closed(): Promise<number[]> {
    const types = [];
    while (await this.#reader.fill().catch(() => false)) {
      for (let frame; (frame = this.#reader.next());) types.push(frame.type);
    }
    return types;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return closeTransport(this.#transport, "stasher");
  }

  async #receive<T>(type: number, codec: Codec<T>): Promise<T> {
    while (true) {
      const frame = this.#reader.next();
      if (frame?.type === type) return frame.body.finish(codec);
      if (frame === undefined) {
        if (!await this.#reader.fill()) throw new Error("The node closed the connection");
      } else if (frame.type !== messages.STATE) {
        const { status, message } = frame.body.finish(messages.failure);
        throw new StasherError(status, message);
      }
    }
  }
}
