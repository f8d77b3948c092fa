export type Point = readonly [step: number, value: number]

/** At most `limit` points, each the mean of some neighbours. Values that are not finite are left out. */
export const thinned = (all: ReadonlyArray<Point>, limit: number): Array<Point> => {
  const points = all.filter(([, value]) => Number.isFinite(value))
  if (points.length <= limit) return points
  return Array.from({ length: limit }, (_, index) => {
    const [from, to] = [index, index + 1].map((edge) => Math.floor((edge * points.length) / limit))
    const some = points.slice(from, to)
    const mean = (axis: 0 | 1): number => some.reduce((sum, point) => sum + point[axis] / some.length, 0)
    return [mean(0), mean(1)]
  })
}
