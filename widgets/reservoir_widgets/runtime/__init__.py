"""What runs an explorer, whatever its topic.

`explorer` defines what an explorer is. `updater` redraws its views when a setting changes, each in
a `view_pane`, on the threads of `scheduler` and with the results of `cache`. `uploads` limits the
files of visitors, and `private_api` holds every use of another library's private names.
"""
