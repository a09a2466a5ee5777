"""A user's folder of real records, for the reproductions."""

import os
from itertools import islice
from pathlib import Path

from reservoir_lab.errors import InputError

GAUGES = {  # at the USGS
    "mattawamkeag": "01030500",
    "fish": "01013500",
    "carrabassett": "01047000",
    "piscataquis": "01031500",
}
MARKET = "iso-ne"
MAX_FILES = 10_000


class DataFolder:
    """Files are known by their names, in the folder or one level below it."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.files: list[Path] = []
        if folder is not None:
            place = Path(folder).expanduser().resolve()
            if not place.is_dir():
                raise InputError(f"There is no folder {folder}. Name the one with the records.")
            for pattern in ("[!.]*", "[!.]*/[!.]*"):
                self.files += sorted(filter(Path.is_file, islice(place.glob(pattern), MAX_FILES)))

    def river(self, name: str) -> Path | None:
        """`fish.csv`, with any suffix, or else a file with the gauge's number in its name."""
        named = [file for file in self.files if file.stem.lower() == name]
        numbered = [file for file in self.files if GAUGES.get(name, "/") in file.name]
        return next(iter(named + numbered), None)

    def prices(self) -> list[Path]:
        """The files of market prices."""
        return [file for file in self.files if file.name.lower().startswith(MARKET)]
