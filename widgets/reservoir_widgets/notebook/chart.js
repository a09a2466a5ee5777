// Shows a Bokeh figure whose original lives in the kernel. panes.py is the other side.
// BokehJS comes from the kernel too, once for the page, so that no internet is needed.

function ask(model, question) {
  const id = Math.random().toString(36)
  return new Promise((resolve) => {
    const listen = (message) => {
      if (message.answers !== id) return
      model.off("msg:custom", listen)
      resolve(message.content)
    }
    model.on("msg:custom", listen)
    model.send({ ask: question, id })
  })
}

// A question can be lost with its widget or its kernel. So after a while, ask again.
async function bokeh(model, isGone) {
  const version = model.get("version")
  while (!window.Bokeh?.[version]?.embed) {
    window.reservoirLabLoading ??= Promise.race([
      ask(model, "library").then((code) => window.Bokeh?.[version]?.embed || new Function(code).call(window)),
      new Promise((resolve) => setTimeout(resolve, 3000)),
    ]).finally(() => delete window.reservoirLabLoading)
    await window.reservoirLabLoading
    if (isGone()) return null
  }
  return window.Bokeh[version]
}

function render({ model, el }) {
  let views, doc, applying = false, gone = false
  const early = [] // patches that come while the figure is being built

  function apply([message, buffers]) {
    const copy = (x) => x.buffer.slice(x.byteOffset, x.byteOffset + x.byteLength)
    applying = true
    try {
      doc.apply_json_patch(JSON.parse(message.patch), new Map(message.buffers.map((id, k) => [id, copy(buffers[k])])))
    } finally {
      applying = false
    }
  }

  async function start() {
    const Bokeh = await bokeh(model, () => gone)
    if (gone) return
    adjust() // panes.py adds it
    const item = await ask(model, "figure")
    model.on("msg:custom", (message, buffers) => {
      if (message.patch && !gone) doc ? apply([message, buffers]) : early.push([message, buffers])
    })
    views = await Bokeh.embed.embed_item(JSON.parse(item), el.appendChild(document.createElement("div")))
    doc = views.roots[0].model.document
    early.splice(0).forEach(apply)
    const points = doc.get_model_by_name("points")
    points?.properties.data.change.connect(() => {
      if (!applying) model.send({ points: { x: Array.from(points.data.x), y: Array.from(points.data.y) } })
    })
    points?.selected.properties.indices.change.connect(() => {
      if (!applying) model.send({ selected: Array.from(points.selected.indices) })
    })
  }

  start()
  return () => {
    gone = true
    views?.clear()
    const all = window.Bokeh?.[model.get("version")]?.documents ?? []
    if (all.includes(doc)) all.splice(all.indexOf(doc), 1)
  }
}

export default { render }
