import { type AgentResponse, type RequestOptions, UserAgent } from "../../http/mod.ts";
import { BufferedReader, fromStream } from "../../io/mod.ts";
import { ROOT } from "../support/run.ts";

export const AUTH = { username: "shop", password: "rosebud" };

export interface RunningShop {
  url: string;
  pid: number;
  request(method: string, path: string, options?: RequestOptions): Promise<AgentResponse>;
}

/** Runs the bookshop as a process, until `scope` ends. It must then stop cleanly. */
export async function runShop(scope: AsyncDisposableStack, args: string[]): Promise<RunningShop> {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", `${ROOT}examples/bookshop/main.ts`, "--serve", ...args],
    env: { BOOKSHOP_PASSWORD: AUTH.password },
    stdout: "piped",
  }).spawn();
  const output = scope.use(new BufferedReader(fromStream(child.stdout)));
  scope.defer(async () => {
    child.kill("SIGTERM");
    const { code } = await child.status;
    if (code !== 0) throw new Error(`The shop exited with ${code}`);
  });
  const url = /https:\S+\d/.exec(await output.readLine() ?? "")![0];
  await output.readLine();
  const agent = scope.use(new UserAgent({ verify: "none", maxIdlePerHost: 16 }));
  return {
    url,
    pid: child.pid,
    request: (method, path, options) =>
      agent.request(method, url + path, { auth: AUTH, ...options }),
  };
}
