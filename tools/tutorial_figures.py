"""Draw the figures of docs/tutorial.md, by running its own code."""

import contextlib
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[1] / "docs"


def main() -> None:
    """Save what each example draws, under the name of the picture that follows it."""
    text = (DOCS / "tutorial.md").read_text("utf-8")
    names: dict[str, object] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for code, picture in re.findall(r"(?s)```python\n(.*?)```\s*(?:!\[.*?\]\((.*?)\))?", text):
            exec(code, names)
            if picture:
                plt.savefig(DOCS / picture, dpi=100, bbox_inches="tight")


if __name__ == "__main__":
    main()
