/** A line chart in SVG. It is laid out in percentages, so it fills any width and its text keeps its size. */
import { type Point, thinned } from "../curve.ts"
import { figure, integer } from "../terminal/format.ts"
import { type Html, markup } from "./html.ts"

export interface Chart {
  readonly title: string
  /** The steps of the whole run, of which some may be still to come. */
  readonly steps: number
  readonly training: ReadonlyArray<Point>
  readonly heldOut: ReadonlyArray<Point>
}

const mostPoints = 600
const mostDots = 40

/** Round values at even distances that cover a range. */
const ticksOver = (low: number, high: number, least: number): Array<number> => {
  const rough = Math.max((high - low) / 5, least)
  const power = 10 ** Math.floor(Math.log10(rough))
  const distance = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10)
  const first = Math.floor(low / distance)
  const count = Math.max(1, Math.ceil(high / distance) - first)
  return Array.from({ length: count + 1 }, (_, index) => Number(((first + index) * distance).toPrecision(12)))
}

const label = (value: number): string => {
  const size = Math.abs(value)
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? value.toExponential() : String(value)
}

/** Undefined if there is nothing to draw. */
export const chart = ({ title, steps, ...series }: Chart): Html | undefined => {
  const training = thinned(series.training, mostPoints)
  const heldOut = thinned(series.heldOut, mostPoints)
  const points = [...training, ...heldOut]
  if (points.length === 0) return undefined
  const values = points.map(([, value]) => value)
  const [low, high] = [Math.min(...values), Math.max(...values)]
  const levels = ticksOver(low, high, Math.abs(high) / 1000 || 1e-3)
  const [bottom, top] = [levels[0]!, levels.at(-1)!]
  const last = Math.max(1, steps, ...points.map(([step]) => step))
  const x = (step: number): string => ((step / last) * 100).toFixed(2)
  const y = (value: number): string => (((top - value) / (top - bottom)) * 100).toFixed(2)

  const line = (kind: string, curve: ReadonlyArray<Point>): Html =>
    markup`<polyline class="${kind}" points="${curve.map(([step, value]) => `${x(step)},${y(value)}`).join(" ")}"/>`
  const dots = (kind: string, curve: ReadonlyArray<Point>): Array<Html> =>
    curve.map(
      ([step, value]) =>
        markup`<circle class="${kind}" cx="${x(step)}%" cy="${y(value)}%" r="3.5"><title>Step ${integer(step)}: ${figure(value)}</title></circle>`
    )
  const grid = levels.map(
    (level) => markup`<line x2="100%" y1="${y(level)}%" y2="${y(level)}%"/>
<text x="-10" y="${y(level)}%" dy="4" text-anchor="end">${label(level)}</text>`
  )
  const axis = ticksOver(0, last, 1)
    .filter((step) => step <= last)
    .map((step) => markup`<text x="${x(step)}%" y="100%" dy="20" text-anchor="middle">${integer(step)}</text>`)
  const legend = markup`<span class="key training">Training</span><span class="key held-out">Held out</span>`

  return markup`<figure>
<figcaption><h2>${title}</h2>${heldOut.length > 0 && legend}</figcaption>
<svg class="chart" role="img" aria-label="${title} by step">${grid}${axis}
<text x="50%" y="100%" dy="38" text-anchor="middle">step</text>
<svg viewBox="0 0 100 100" preserveAspectRatio="none">${line("training", training)}${line("held-out", heldOut)}</svg>
${dots("training", training.length === 1 ? training : [])}${dots("held-out", heldOut.length > mostDots ? [] : heldOut)}
</svg>
</figure>`
}
