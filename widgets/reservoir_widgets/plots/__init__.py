"""Pictures. Each is written once, as a function from a result to a `chart.Chart`.

A chart is plain data. `still` draws it with Matplotlib, and `live` with Bokeh. No other module
here imports a plotting library. `kinds` lists the pictures that `.plot()` and `show` offer.
"""
