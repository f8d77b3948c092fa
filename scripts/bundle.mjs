// Joins the compiled modules into a few chunks, because Node takes about a millisecond to load each module.
//
// The entries for Effect users import the installed Effect. The others never show an Effect to their callers, so they
// get the part of it that they use compiled in, in place of some 500 modules. That takes a second copy of each module
// of ours that runs Effects. Every other module exists once, so errors, tensors and data are the same from all entries.
// Those modules get a sliver of Effect of their own, since the installed `effect/Data` alone loads some 40 modules.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { builtinModules, createRequire, isBuiltin } from "node:module"
import { basename, dirname, isAbsolute, join, resolve, sep } from "node:path"
import { build } from "rolldown"
import { esmExternalRequirePlugin } from "rolldown/plugins"
import { compileLibrariesIn, hideOptionalPeers, licencesOf } from "./libraries.mjs"

const effectFolder = dirname(createRequire(import.meta.url).resolve("effect/package.json"))
const effectModule = (name) => join(effectFolder, "dist", "esm", `${name}.js`)

/** The modules of Effect that need no runtime. Their values work with any copy of Effect. */
const plainModules = new Set(["effect/Data", "effect/Predicate", "effect/Duration", "effect/Option"])
/** Effect warns when it meets a value of another version, so every copy takes the installed one's. */
const versionModule = "effect/ModuleVersion"
const copyMark = "?copy"
const plainMark = "?plain"

/** Once the installed Effect is loaded, our errors are instances of its `Data.Error`, as their types say. */
const adoptErrors = `
import { Error as InstalledError } from "effect/Data"
import { Error as PlainError } from "effect/Data${plainMark}"
Object.setPrototypeOf(PlainError.prototype, InstalledError.prototype)`

const targetOf = (file, name) => (name.startsWith(".") ? resolve(dirname(file), name) : name)
const namesIn = (list) => list.split(",").map((name) => name.trim().split(" as "))

/** The module that `name` really comes from, where `file` only passes it on, as an index or `internal.js` does. */
const sourceOf = (file, name) => {
  if (!isAbsolute(file)) return file
  for (const [, list, from] of readFileSync(file, "utf8").matchAll(/^export \{([^}]*)\} from "([^"]+)"/gm)) {
    const passed = namesIn(list).find((names) => names.at(-1) === name)
    if (passed) return sourceOf(targetOf(file, from), passed[0])
  }
  return file
}

const anyImport = /(?:(?:\{([^{}]*)\} )?\bfrom |\bimport\(?) ?"([^"]+)"/g
const staticImport = /(?:\{([^{}]*)\} )?\bfrom "([^"]+)"/g

const importsOf = (file, pattern = anyImport) =>
  [...readFileSync(file, "utf8").matchAll(pattern)].flatMap(([, list, from]) =>
    list ? namesIn(list).map(([name]) => sourceOf(targetOf(file, from), name)) : [targetOf(file, from)]
  )

/** Our modules that loading `entry` loads. */
const reachedFrom = (entry) => {
  const reached = new Set([entry])
  for (const file of reached) for (const name of importsOf(file, staticImport)) if (isAbsolute(name)) reached.add(name)
  return reached
}

/** The modules that import Effect's runtime, directly or through others. */
const findEffectful = (files) => {
  const imports = new Map(files.map((file) => [file, importsOf(file)]))
  const found = new Set()
  const isEffectful = (name) => found.has(name) || (name.startsWith("effect/") && !plainModules.has(name))
  for (let before = -1; found.size > before;) {
    before = found.size
    for (const [file, names] of imports) if (names.some(isEffectful)) found.add(file)
  }
  return found
}

/** The server is built on @effect/platform-node, which loads the installed Effect in any case. */
const isInServer = (folder, file) => file.startsWith(join(folder, "server") + sep)

const compileEffectIn = (folder, copied) => ({
  name: "compile-effect-in",
  resolveId(name, importer, { custom, kind }) {
    if (importer === undefined) return name
    if (custom?.library || name.startsWith("\0") || (kind === "require-call" && isBuiltin(name))) return null
    if (importer.startsWith(effectFolder)) {
      if (!name.startsWith(".")) return { id: name, external: true, moduleSideEffects: false }
      const file = resolve(dirname(importer), name)
      if (file === effectModule("internal/version")) return { id: versionModule, external: true }
      return importer.endsWith(plainMark) ? { id: file + plainMark, moduleSideEffects: false } : null
    }
    const isInCopy = importer.endsWith(copyMark)
    if (name.startsWith(".")) {
      const file = resolve(dirname(importer), name)
      return { id: isInCopy && copied.has(file) ? file + copyMark : file, moduleSideEffects: false }
    }
    const compiledIn = (mark) => ({
      id: effectModule(/^effect\/([^?]*)/.exec(name)[1]) + mark,
      moduleSideEffects: false
    })
    // The public module would bring all of effect/Stream into the start-up chunk.
    if (isInCopy && name === "effect/Channel")
      return { id: effectModule("internal/core-stream"), moduleSideEffects: false }
    if (isInCopy && name.startsWith("effect/") && name !== versionModule) return compiledIn("")
    const isShared = importer.startsWith(folder) && !copied.has(importer) && !isInServer(folder, importer)
    return name.endsWith(plainMark) || (isShared && plainModules.has(name))
      ? compiledIn(plainMark)
      : { id: name, external: true, moduleSideEffects: false }
  },
  load(id) {
    if (id === join(folder, "sdk", "src", "Tinkex.js")) return readFileSync(id, "utf8") + adoptErrors
    const mark = [copyMark, plainMark].find((each) => id.endsWith(each))
    return mark === undefined ? null : { code: readFileSync(id.slice(0, -mark.length), "utf8"), moduleType: "js" }
  }
})

/** Left alone, the bundler makes a chunk for each set of entries that share a module, and a program loads some 50. */
const startUpChunks = (folder, effectful) => {
  const ofPromiseEntry = reachedFrom(join(folder, "promise", "src", "index.js"))
  const isCore = (id) => ["protocol", "sdk"].some((name) => id.startsWith(join(folder, name) + sep))
  const group = (name, test) => ({ name, tags: ["$initial"], test: (id) => isCore(id) && test(id) })
  return [
    // Apart, so that `tinkex version` and the usage wait for nothing else.
    group("version", (id) => ["version.js", "spelling.js"].includes(basename(id))),
    group("shared", (id) => !id.endsWith(copyMark) && !effectful.has(id)),
    group("sdk", (id) => effectful.has(id)),
    group("sdkWithEffect", (id) => id.endsWith(copyMark)),
    // The few small modules of other packages that `tinkex/promise` needs at once.
    { name: "sharedLeaves", test: (id) => ofPromiseEntry.has(id) && !effectful.has(id) }
  ]
}

/**
 * V8 puts a function that is assigned straight to a property in the old heap. Effect does that in each mask and async
 * step, so every request would outlive its end, and 1,000 tiny steps would peak at 97 MiB in place of 69.
 */
const keepClosuresYoung = (code) => code.replace(/\.effect_instruction_i\d = (?=\(\w*\) =>)/g, "$&0 ? 0 : ")

/** One stray import would triple an entry's start-up, and nothing else would show it. */
const checkStartUp = (chunks, entry) => {
  const loaded = new Set([`${entry}.js`])
  for (const name of loaded) {
    for (const next of chunks.find(({ fileName }) => fileName === name)?.imports ?? []) loaded.add(next)
    if (/^@?effect\//.test(name) && name !== versionModule) throw new Error(`${entry} loads ${name} at start-up`)
  }
}

/**
 * Replaces the JavaScript under `folder` by the entries, at their own paths, and their chunks.
 * @param {string} folder
 * @param {{ withInstalledEffect: string[], withOwnEffect: string[] }} entries paths inside `folder`, without `.js`
 */
export const bundle = async (folder, { withInstalledEffect, withOwnEffect }) => {
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".js"))
    .map((name) => join(folder, name))
  const copied = findEffectful(files.filter((file) => !isInServer(folder, file)))
  const entry = (name, mark) => [name, join(folder, `${name}.js`) + mark]
  const { output } = await build({
    cwd: folder,
    input: Object.fromEntries([
      ...withInstalledEffect.map((name) => entry(name, "")),
      ...withOwnEffect.map((name) => entry(name, copyMark))
    ]),
    platform: "node",
    tsconfig: false,
    plugins: [
      compileLibrariesIn(effectFolder),
      compileEffectIn(folder, copied),
      esmExternalRequirePlugin({ external: builtinModules.flatMap((name) => [name, `node:${name}`]) })
    ],
    checks: { pluginTimings: false, circularDependency: false },
    experimental: { attachDebugInfo: "none" },
    write: false,
    output: {
      format: "esm",
      polyfillRequire: false,
      chunkFileNames: "chunks/[name].js",
      codeSplitting: { groups: startUpChunks(folder, copied) },
      minifyInternalExports: false,
      comments: { jsdoc: false }
    }
  })
  for (const name of withOwnEffect) checkStartUp(output, name)
  for (const file of files) rmSync(file)
  mkdirSync(join(folder, "chunks"))
  for (const { code, fileName } of output)
    writeFileSync(join(folder, fileName), keepClosuresYoung(hideOptionalPeers(code)))
  writeFileSync(join(folder, "chunks", "LICENSES.txt"), licencesOf(output))
}
