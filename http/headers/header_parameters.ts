/** A header such as `multipart/form-data; boundary=x`, with value and names in lower case. */
export interface ParameterizedHeader {
  value: string;
  parameters: Map<string, string>;
}

// Browsers send a backslash as it is and a quote as %22; older clients send \". So a backslash
// escapes a quote alone, and only one that does not end the parameter.
const PARAMETER = /;\s*([^\s;=]+)\s*=\s*(?:"((?:\\"(?!\s*(?:;|$))|[^"])*)"|([^;]*))/g;

export function parseParameters(header: string | null | undefined): ParameterizedHeader {
  const parameters = new Map<string, string>();
  for (const [, name, quoted, bare] of header?.matchAll(PARAMETER) ?? []) {
    parameters.set(name!.toLowerCase(), quoted?.replaceAll('\\"', '"') ?? bare!.trim());
  }
  return { value: header?.split(";", 1)[0]?.trim().toLowerCase() ?? "", parameters };
}
