"""The file suffixes under which each kind of thing can be saved."""

SUFFIXES = {
    "case": (".toml", ".nc"),
    "scores": (".nc", ".html", ".xlsx", ".csv", ".json"),
    "policy": (".nc", ".html", ".xlsx", ".csv"),
    "result": (".nc", ".xlsx", ".csv"),
    "sweep": (".nc", ".xlsx", ".csv", ".json"),
    "table": (".xlsx", ".csv"),
}
