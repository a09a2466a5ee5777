// The browser's side of a visit: the address, the fading of old cards, and a lost connection.
// It runs whenever the server sends a new `state`. `request` carries a link back to the server.
const now = JSON.parse(state.value)

function banner(id, text) {
  let box = document.getElementById(id)
  if (!text) return box?.remove()
  box ??= document.body.appendChild(Object.assign(document.createElement("div"), { id, role: "alert" }))
  box.textContent = text
  box.style = `position: fixed; top: 8px; left: 50%; transform: translateX(-50%); z-index: 9999;
    padding: 12px 20px; border-radius: 8px; background: #7a1c16; color: white; font: 16px system-ui`
  return box
}

// The address holds every setting, so to reconnect is to load the page again.
function reconnect() {
  banner("connection", "The connection to the server is lost. Trying to connect again…")
  for (const part of document.body.children) if (part.id != "connection") {
    part.inert = true
    part.style.opacity = 0.35
  }
  const attempt = () => fetch("static/js/bokeh.min.js", { method: "HEAD", cache: "no-store" })
    .then((answer) => (answer.ok ? location.reload() : Promise.reject()))
    .catch(() => setTimeout(attempt, 2000))
  if (!window.reservoirLab.lost) setTimeout(attempt, 1000)
  window.reservoirLab.lost = true
}

function checkSize(event) {
  const files = event.dataTransfer?.files ?? event.composedPath()[0].files
  if (!files?.length) return
  const large = [...files].find((file) => file.size > now.largest)
  const mb = (bytes) => `${(bytes / 1e6).toLocaleString("en", { maximumFractionDigits: 1 })} MB`
  const box = banner("upload", large && `${large.name} has ${mb(large.size)}, and this server takes
    ${mb(now.largest)}. Keep only the dates and the flow, or use daily means. Click to close.`)
  box?.addEventListener("click", () => box.remove())
}

function followLink(event) {
  const target = event.composedPath().find((x) => x.tagName == "A")?.getAttribute("href")
  if (!target?.startsWith("?") || event.ctrlKey || event.metaKey) return
  event.preventDefault()
  request.value = `${Date.now()} ${target}`
}

// After Enter, the field of a slider takes itself to have lost the focus, and ignores the next value.
function keepTyping(event) {
  const field = event.composedPath()[0]
  if (event.key != "Enter" || field.tagName != "INPUT" || field.type != "text") return
  setTimeout(() => field.getRootNode().activeElement == field && (field.blur(), field.focus()), 50)
}

// A slider's field that holds no number goes back to the value in force. Empty, it would send null.
function keepNumber(event) {
  const field = event.composedPath()[0]
  if ((event.type == "keydown" && event.key != "Enter") || field.type != "text") return
  const slider = field.getRootNode().querySelector(".MuiSlider-root input")
  if (!slider || /^[-+]?(\d+\.?\d*|\.\d+)$/.test(field.value)) return
  // React sees a new value only if the element's own setter gives it.
  Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value").set.call(field, slider.getAttribute("aria-valuenow"))
  field.dispatchEvent(new Event("input", { bubbles: true }))
}

if (!window.reservoirLab) {
  window.reservoirLab = { page: now.page, faded: [] }
  install()
  state.document.config.setv({ reconnect_session: false, notify_connection_status: false }, { sync: false })
  state.document.on_event("connection_lost", () => window.reservoirLab.leaving || reconnect())
  addEventListener("offline", () => /^(localhost|127\.)/.test(location.hostname) || reconnect())
  addEventListener("pagehide", () => (window.reservoirLab.leaving = true))
  addEventListener("pageshow", (event) => event.persisted && location.reload())
  addEventListener("popstate", () => location.reload())
  addEventListener("click", followLink)
  addEventListener("keydown", keepTyping, true)
  addEventListener("keydown", keepNumber, true)
  // The window is not told when the focus moves within one widget.
  addEventListener("input", (event) => event.composedPath()[0].addEventListener("focusout", keepNumber), true)
  for (const kind of ["input", "drop"]) addEventListener(kind, checkSize, true)
}

// Another page is a step that Back returns from. A change of a setting is not.
const visit = window.reservoirLab
if (now.link != location.search) {
  clearTimeout(visit.timer)
  if (now.page != visit.page) {
    visit.write?.()
    history.pushState(null, "", now.link)
    visit.write = null
  } else {
    visit.write = () => history.replaceState(null, "", now.link)
    visit.timer = setTimeout(visit.write, 150) // browsers refuse many changes in a short time
  }
}
visit.page = now.page

const root = document.documentElement.style
for (const name of visit.faded) root.removeProperty(name)
for (const name of (visit.faded = now.faded)) root.setProperty(name, "0.3")
