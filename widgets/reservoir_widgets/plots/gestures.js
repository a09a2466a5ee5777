// Bokeh takes a point that is held for 300 ms for a long press, and then does not drag it.
window.Bokeh.require("core/ui_gestures").UIGestures.press_threshold = 1e9
