"""Every lesson, run by nbconvert with nobody watching, and exported as a student hands it in."""

import re

import nbformat
import pytest
from nbclient import NotebookClient
from nbconvert import HTMLExporter

from reservoir_lab.io import notebooks

EXPORTER = HTMLExporter()


@pytest.mark.parametrize("path", notebooks.notebooks(), ids=lambda path: path.name[:2])
def test_an_exported_lesson_has_all_its_figures(path, tmp_path):
    lesson = nbformat.read(path, 4)
    NotebookClient(lesson, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    html, _ = EXPORTER.from_notebook_node(lesson)
    assert "widget-view+json" not in re.sub(r"(?s)<(script|style).*?</\1>", "", html)

    pictures = 0
    for cell in lesson.cells:
        stills = [
            x.data["text/html"] for x in cell.get("outputs", []) if "reservoir-lab-still" in str(x)
        ]
        shown = re.findall(r"(?<![.\w])show\(", cell.source) if cell.cell_type == "code" else []
        assert len(stills) == len(shown)
        for still in stills:
            assert "<img" in still or "<table" in still
            assert "has a fault" not in still and "…</td>" not in still
            pictures += still.count("<img")
    assert len(re.findall(r'<img alt="[^"]*" src="data:image/png', html)) >= pictures > 0
