"""An explorer in a notebook. `showing` lays out its `controls`, its live `panes` and its `stills`.

A notebook's file keeps no widget. So each `show` also writes an ordinary output with still pictures
of the views, and keeps that up to date. It is hidden for as long as the widgets work.
"""
