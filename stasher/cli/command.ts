// The options of stasher's commands.
import type * as commandLine from "../../internal/command_line/command.ts";

/** Every option of every command: the name of its value, if it takes one, and what it does. */
export const OPTIONS = {
  node: ["NODE", "The node's directory, or host:port. Repeat it to fail over (or STASHER_NODE)"],
  "token-file": ["FILE", "Holds the token for a node on the network (or STASHER_TOKEN)"],
  ca: ["FILE", "The certificate, in PEM, of an authority to trust for the node"],
  output: ["FILE", "Writes the contents to a file", "o"],
  stat: ["", "Prints uuids and sizes, without the contents"],
  file: ["FILE", "Takes the value from a file", "f"],
  create: ["", "Only if the object does not exist"],
  if: ["UUID", "Only if the object has this uuid"],
  "expire-in": ["MS", "Deletes the object after this many milliseconds"],
  ttl: ["MS", "How long the object may outlive this process (10000 by default)"],
  recursive: ["", "Takes in the objects at every level", "r"],
  after: ["NAME", "Goes on after this full name"],
  reverse: ["", "Starts from the last name"],
  limit: ["N", "The most objects to print"],
  initial: ["", "First prints the objects that exist"],
  "read-only": ["", "Denies puts"],
  listen: ["[HOST:]PORT", "Takes clients from the network too (HOST is 127.0.0.1 by default)"],
  cert: ["FILE", "The node's certificate chain, in PEM"],
  key: ["FILE", "The key of that certificate, in PEM"],
  store: ["URL", "postgres://… or etcd://… in place of SQLite (or STASHER_STORE)"],
  embedded: ["", "Uses the directory's SQLite file, though it has moved to a shared store"],
  repository: ["NAME", "Which repository in that store"],
  history: ["BYTES", "The history to keep for subscribers that fall behind"],
  "store-ca": ["FILE", "The certificate, in PEM, of an authority to trust for the store"],
  "store-cert": ["FILE", "etcds://: a client certificate"],
  "store-key": ["FILE", "etcds://: the key of that certificate"],
  "no-compact": ["", "etcd: leaves compaction to the cluster's operator"],
  "max-objects": ["N", "The most objects in a transaction"],
  "max-object-size": ["BYTES", "The most bytes in a transaction's values"],
  "max-subscriptions": ["N", "The most subscriptions on a connection"],
  "max-connections": ["N", "The most clients on a node"],
  progress: ["", "Shows progress even if standard error is no terminal"],
  json: ["", "Prints JSON, one value to a line"],
} as const;

export type OptionName = keyof typeof OPTIONS;

export type Command = commandLine.Command<OptionName>;
export type Invocation = commandLine.Invocation<OptionName>;
