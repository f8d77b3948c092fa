// Describes all that a program can rely on: every export, the types that they mention, and the commands and flags.
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import ts from "typescript"

const printer = ts.createPrinter({ removeComments: true })

const print = (node) =>
  printer
    .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/^(export )?(declare )?/, ts.isVariableDeclaration(node) ? "const " : "")
    .replace(/import\("[^"]+"\)\./g, "")

const isNamedDeclaration = (node) =>
  ts.isInterfaceDeclaration(node) ||
  ts.isTypeAliasDeclaration(node) ||
  ts.isClassDeclaration(node) ||
  ts.isVariableDeclaration(node)

const describeExports = (root) => {
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
  const entries = Object.entries(exports)
    .filter(([, file]) => file.endsWith(".js"))
    .map(([path, file]) => [`tinkex${path.slice(1)}`, join(root, file.replace(/\.js$/, ".d.ts"))])
  const options = { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2022, strict: true, skipLibCheck: true }
  const program = ts.createProgram(
    entries.map(([, file]) => file),
    options
  )
  const checker = program.getTypeChecker()
  const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
  const isOurs = (node) => node.getSourceFile().fileName.startsWith(join(root, "dist"))
  const names = new Map()
  const lines = []
  const undocumented = []

  const describeModule = (module, prefix) => {
    for (const exported of checker.getExportsOfModule(module).toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
      const [symbol, name] = [resolve(exported), prefix + exported.name]
      const declarations = symbol.declarations ?? []
      if (names.has(symbol)) lines.push(`${name} = ${names.get(symbol)}`)
      else if (declarations.some(ts.isSourceFile)) describeModule(symbol, `${name}.`)
      else {
        lines.push(`${name}: ${declarations.map(print).join("\n")}`)
        if (symbol.getDocumentationComment(checker).length === 0) undocumented.push(name)
      }
      if (!names.has(symbol)) names.set(symbol, name)
    }
  }
  for (const [name, file] of entries)
    describeModule(checker.getSymbolAtLocation(program.getSourceFile(file)), `${name} `)

  const mentioned = []
  const visit = (node) => {
    const found = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined
    const symbol = found && resolve(found)
    const declarations = symbol?.declarations?.filter((each) => isOurs(each) && isNamedDeclaration(each)) ?? []
    if (declarations.length > 0 && !names.has(symbol)) {
      names.set(symbol, symbol.name)
      mentioned.push(declarations.map(print).join("\n"))
      declarations.forEach(visit)
    }
    ts.forEachChild(node, visit)
  }
  const exported = [...names.keys()].flatMap((symbol) => symbol.declarations ?? [])
  for (const declaration of exported) if (!ts.isSourceFile(declaration) && isOurs(declaration)) visit(declaration)

  return { lines, mentioned: mentioned.toSorted((a, b) => (a < b ? -1 : 1)), undocumented }
}

/** Read from `--help`, as a user would find them. */
const describeCommand = async (run, path) => {
  let help = ""
  const sink = { write: (text) => void (help += text) }
  await run([...path, "--help"], { stdout: sink, stderr: sink })
  const items = (title) =>
    [...(help.split(`${title}:\n`)[1]?.split("\n\n")[0] ?? "").matchAll(/^ {2}(\S.*?)(?: {2,}|$)/gm)].map(
      ([, item]) => item
    )
  const flags = [...help.matchAll(/^ {2}(-\S.*?)(?: {2,}|$)/gm)].map(([, flag]) => `    ${flag}`)
  const lines = [help.match(/^Usage: (.*)$/m)[1], ...flags]
  for (const [name] of items("Commands").map((item) => item.split(/[ |]/))) {
    if (name !== "help") lines.push(...(await describeCommand(run, [...path, name])))
  }
  return lines
}

export const describeApi = async (root) => {
  const { lines, mentioned, undocumented } = describeExports(root)
  const { run } = await import(pathToFileURL(join(root, "dist", "cli", "src", "index.js")).href)
  const sections = [
    ["Exports", lines],
    ["Types that the exports mention", mentioned],
    ["Commands", await describeCommand(run, [])]
  ]
  return { report: sections.map(([title, body]) => `# ${title}\n\n${body.join("\n")}\n`).join("\n"), undocumented }
}
