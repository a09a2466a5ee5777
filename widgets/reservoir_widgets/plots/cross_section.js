// Plays a year in the drawing that cross_section.py makes, and marks the day on the chart beside it.
if (!customElements.get("reservoir-section")) {
  const SECONDS = 24 // for a year
  // A slider replaces the drawing. The next one in the same place goes on from the same day.
  const places = new WeakMap()
  const parent = (node) => node.assignedSlot ?? node.parentNode ?? node.host
  const ancestors = (node) => (node ? [node, ...ancestors(parent(node))] : [])

  customElements.define("reservoir-section", class extends HTMLElement {
    connectedCallback() {
      if (this.year) return
      this.year = JSON.parse(this.dataset.year)
      const place = ancestors(this).find((x) => x.host || x.matches?.(".widget-html")) ?? this
      this.state = places.get(place) ?? { share: null, playing: false }
      places.set(place, this.state)
      this.insertAdjacentHTML("beforeend", `<div style="display: flex; gap: 12px; align-items: center; margin-top: 4px">
        <button type="button" style="width: 84px; padding: 6px; border: 0; border-radius: 6px; background: #0b5a8a; color: white; font: inherit; cursor: pointer"></button>
        <input type="range" aria-label="Day of the year" min="0" max="${this.year.days.length - 1}" style="flex: 1; accent-color: #0b5a8a"></div>`)
      this.button = this.querySelector("button")
      this.range = this.querySelector("input")
      this.button.onclick = () => {
        if (this.state.share === null || this.state.share >= 1) this.state.share = 0
        this.play(!this.state.playing)
      }
      this.range.oninput = () => {
        this.state.share = this.range.value / this.range.max
        this.play(false)
      }
      this.play(this.state.playing)
    }

    play(playing) {
      this.state.playing = playing
      this.button.textContent = playing ? "Pause" : "Play"
      cancelAnimationFrame(this.frame)
      let before = performance.now()
      const advance = (now) => {
        if (!this.isConnected) return
        this.state.share = Math.min(this.state.share + Math.max(now - before, 0) / 1000 / SECONDS, 1)
        before = now
        if (this.state.share >= 1) return this.play(false)
        this.draw()
        this.frame = requestAnimationFrame(advance)
      }
      this.draw()
      if (playing) this.frame = requestAnimationFrame(advance)
    }

    draw() {
      const year = this.year, { scale, days } = year, share = this.state.share
      const [DAM, FLOOR, , , TODAY, GROUND, RISE, WIDEST] = year.geometry
      const k = share === null ? year.now : Math.round(share * (days.length - 1))
      if (k === this.shown) return
      this.range.value = this.shown = k
      const part = (name) => this.querySelector(`.${name}`)
      const width = (flow) => WIDEST * Math.sqrt(Math.min(Math.max(flow / scale.flow, 0), 1.5))
      const date = (day) => year.first + day * 864e5
      part("date").textContent = new Date(date(days[k])).toLocaleDateString("en-GB", { day: "numeric", month: "long", timeZone: "UTC" })
      for (const name of ["storage", "inflow", "turbines", "spill"])
        part(name).textContent = `${year[name][k].toLocaleString("en", { maximumSignificantDigits: 3 })} ${year.units[+(name != "storage")]}`
      part("lake").setAttribute("transform", `translate(${DAM} ${FLOOR}) scale(${Math.sqrt(year.storage[k] / scale.storage)})`)
      part("river").setAttribute("stroke-width", width(year.inflow[k]))
      part("overflow").setAttribute("stroke-width", width(year.spill[k]))
      part("pipe").setAttribute("stroke-width", width(year.turbines[k]))
      const turned = year.turbines.slice(0, k).reduce((sum, flow) => sum + flow / scale.flow, 0)
      part("pipe").setAttribute("stroke-dashoffset", -18 * turned)
      part("wheel").setAttribute("transform", `rotate(${60 * turned})`)
      part("record").setAttribute("transform", `translate(${TODAY - days[k] * scale.day})`)
      if (year.fan) {
        const leads = [...year.fan.leads, ...year.fan.leads.toReversed()]
        const row = year.fan.rows[k]
        const edge = leads.map((lead, n) => `${TODAY + lead * scale.day},${GROUND - (RISE * (row.charCodeAt(n) - 64)) / 27}`)
        const today = `${TODAY},${GROUND - RISE * Math.min(Math.max(year.inflow[k] / scale.flow, 0), 1)}`
        part("fan").setAttribute("points", [today, ...edge].join(" "))
      }
      const sources = share === null ? [] : this.cursor()
      for (const source of sources) {
        const first = source.name == "today" ? k : 0
        const data = { x: days.slice(first, k + 1).map(date), y: year.storage.slice(first, k + 1) }
        source.setv({ data }, { sync: false })
      }
    }

    // The sources of the nearest chart that has a cursor.
    cursor() {
      const named = (view) => (view.model.renderers ?? []).map((x) => x.data_source).filter((x) => ["trail", "today"].includes(x?.name))
      if (!this.chart?.el.isConnected) {
        const own = ancestors(this), apart = (view) => own.indexOf(ancestors(view.el).find((x) => own.includes(x)))
        const charts = [...(window.Bokeh?.index.all_views() ?? [])].filter((x) => x.frame && x.el.isConnected && named(x).length)
        this.chart = charts.sort((a, b) => apart(a) - apart(b))[0]
      }
      return this.chart ? named(this.chart) : []
    }
  })
}
