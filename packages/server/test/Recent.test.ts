import { FastCheck as fc } from "effect"
import { expect, it } from "vitest"
import { Recent } from "../src/backend/Recent.ts"

it("keeps what a plain list with the same limits would", () => {
  const change = fc.record({ key: fc.nat(8), bytes: fc.nat(30), isDelete: fc.boolean() })
  const property = fc.property(fc.nat(5), fc.array(change, { maxLength: 60, size: "max" }), (maxCount, changes) => {
    const recent = new Recent<number, number>(maxCount, 25)
    let list: typeof changes = []
    for (const next of changes) {
      list = list.filter(({ key }) => key !== next.key)
      if (next.isDelete) {
        recent.delete(next.key)
      } else {
        recent.set(next.key, next.key, next.bytes)
        list.push(next)
        const bytes = () => list.reduce((sum, entry) => sum + entry.bytes, 0)
        while (list.length > maxCount || (list.length > 1 && bytes() > 25)) list.shift()
      }
      expect(recent.values()).toEqual(list.map(({ key }) => key))
    }
  })
  fc.assert(property, { seed: 1 })
})
