"""For MkDocs: the API reference shows `@cached_property` as the property that it is."""

import griffe

griffe.stdlib_decorators["reservoir_lab.work.cached_property"] = {"property"}
