"""What runs an explorer, whatever its topic.

`explorer` defines what an explorer is. `updater` redraws its views when a setting changes, on the
threads of `scheduler`, in the processes of `workers`, and with the results of `cache`. `script`
writes a view as Python. `uploads` limits the files of visitors, and `private_api` holds
every use of another library's private names.
"""
