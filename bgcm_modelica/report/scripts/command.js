// The command that exports an intervention, quoted so that a shell takes every name as text.

const QUOTING = {
  posix: (word) => `'${word.replaceAll("'", "'\\''")}'`,
  // PowerShell also ends a string at a typographic quote.
  powershell: (word) => `'${word.replace(/['\u2018-\u201b]/g, "$&$&")}'`,
};

/** `command` holds the parts that page_data.py prepared, and `intervention` is the text of --do. */
function exportCommand(command, intervention, dialect) {
  if (!command.loading) {
    const output = command.output ? `, output=${JSON.stringify(command.output)}` : "";
    const settled = output && command.static ? ", static=True" : "";
    return `model.intervene(${JSON.stringify(intervention)}${output}${settled})`;
  }
  const output = command.output ? [...(command.static ? ["--static"] : []), "-o", command.output] : [];
  const words = ["bgcm", "intervene", ...command.loading, "--do", intervention, ...output];
  return words.map((word) => (/^[\w./-]+$/.test(word) ? word : QUOTING[dialect](word))).join(" ");
}
