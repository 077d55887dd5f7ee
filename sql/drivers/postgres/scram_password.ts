// Prepares a password for SCRAM as the server did when it stored it.

/** SASLprep, which changes no ASCII. As in libpq, a password that it refuses is used as it is. */
export async function prepareForScram(password: string): Promise<string> {
  if (/^\p{ASCII}*$/u.test(password)) return password;
  const { saslprep } = await import("npm:@mongodb-js/saslprep@^1.6.3");
  try {
    return saslprep(password);
  } catch {
    return password;
  }
}
