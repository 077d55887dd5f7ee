// The options that govern a call: an agent's, checked once, under those of the request.
import { checkAmount } from "../../internal/check_number.ts";
import { type ForeignOption, optionsCheck } from "../../internal/check_options.ts";
import { makeHeaders } from "../headers/make_headers.ts";
import { Cookies } from "./cookies.ts";
import type { TimeLimits } from "./exchange.ts";
import type { RequestOptions, UserAgentOptions } from "./options.ts";
import { RetryPolicy } from "./retry.ts";

export const CREATE = "create a UserAgent";
export const SEND = "send request";

export interface CallSettings extends TimeLimits {
  /** Whether the call is `agent.fetch`, which keeps to the standard. */
  asFetch: boolean;
  checkStatus: boolean;
  cookies: Cookies | undefined;
  maxBodySize: number;
  maxRedirects: number;
  onProgress: RequestOptions["onProgress"];
  redirect: RequestRedirect;
  retry: RetryPolicy | undefined;
  sensitiveHeaders: readonly string[];
}

type SharedOptions = Pick<
  RequestOptions,
  "timeout" | "idleTimeout" | "maxBodySize" | "retry" | "checkStatus"
>;

const SHARED_NAMES = {
  timeout: true,
  idleTimeout: true,
  maxBodySize: true,
  retry: true,
  checkStatus: true,
  headers: true,
} as const;

const SHARED_FOREIGN: Record<string, ForeignOption<SharedOptions>> = {
  throwHttpErrors: { use: "checkStatus" },
  validateStatus: { use: "checkStatus" },
  maxContentLength: { use: "maxBodySize" },
  maxResponseSize: { use: "maxBodySize" },
  bodyTimeout: { use: "idleTimeout" },
  headersTimeout: { use: "idleTimeout" },
};

const checkAgentOptions = optionsCheck<UserAgentOptions>(CREATE, {
  ...SHARED_NAMES,
  baseUrl: true,
  caCerts: true,
  cert: true,
  connectTimeout: true,
  cookies: true,
  engine: true,
  key: true,
  maxIdle: true,
  maxIdlePerHost: true,
  maxRedirects: true,
  passphrase: true,
  proxy: true,
  reasonPhrases: true,
  sensitiveHeaders: true,
  verify: true,
}, { ...SHARED_FOREIGN, ca: { use: "caCerts" }, pfx: { use: "cert" } });

const checkRequestOptions = optionsCheck<RequestOptions>(SEND, {
  ...SHARED_NAMES,
  auth: true,
  body: true,
  form: true,
  json: true,
  onProgress: true,
  query: true,
  redirect: true,
  signal: true,
}, {
  ...SHARED_FOREIGN,
  // Without its query, a DELETE may reach every record.
  searchParams: { use: "query" },
  params: { use: "query" },
  followRedirect: { use: "redirect", matters: (value) => value === false },
  maxRedirects: { use: "redirect", matters: (value) => value === 0 },
});

export function agentSettings(options: UserAgentOptions): CallSettings {
  checkAgentOptions(options);
  const { cookies, sensitiveHeaders = [] } = options;
  const usual: CallSettings = {
    asFetch: false,
    checkStatus: false,
    cookies: cookies ? new Cookies(cookies === true ? undefined : cookies) : undefined,
    idleTimeout: Infinity,
    maxBodySize: Infinity,
    maxRedirects: checkAmount(options.maxRedirects ?? 20, "maxRedirects", CREATE),
    onProgress: undefined,
    redirect: "follow",
    retry: undefined,
    sensitiveHeaders: [...makeHeaders(sensitiveHeaders.map((name) => [name, ""]), CREATE).keys()],
    timeout: 15 * 60_000,
  };
  return withShared(usual, options, CREATE);
}

export function callSettings(agent: CallSettings, options: RequestOptions): CallSettings {
  checkRequestOptions(options);
  const { onProgress, redirect = "follow" } = options;
  if (redirect !== "follow" && redirect !== "manual" && redirect !== "error") {
    throw new TypeError(`Cannot ${SEND}: redirect must be "follow", "manual" or "error"`);
  }
  const settings = withShared(agent, options, SEND);
  settings.onProgress = onProgress;
  settings.redirect = redirect;
  return settings;
}

function withShared(usual: CallSettings, options: SharedOptions, action: string): CallSettings {
  const { timeout, idleTimeout, maxBodySize, retry, checkStatus } = options;
  const settings = { ...usual };
  if (timeout != null) settings.timeout = checkAmount(timeout, "timeout", action);
  if (idleTimeout != null) settings.idleTimeout = checkAmount(idleTimeout, "idleTimeout", action);
  if (maxBodySize != null) settings.maxBodySize = checkAmount(maxBodySize, "maxBodySize", action);
  if (retry != null) settings.retry = new RetryPolicy(retry);
  if (checkStatus != null) settings.checkStatus = checkStatus;
  return settings;
}
