"""The widgets use few private names of other libraries, and few modules of our own."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import panel as pn
import panel_material_ui as mui
import param
import pytest
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.util import callback_manager

import reservoir_lab as rl
import reservoir_widgets
from reservoir_lab import toolkit
from reservoir_widgets.runtime import private_api

FOLDER = Path(reservoir_widgets.__file__).parent
MODULES = {path: ast.parse(path.read_text("utf-8")) for path in FOLDER.rglob("*.py")}
# Documented in spite of the underscore: those of named tuples, and IPython's.
DOCUMENTED = {"_asdict", "_fields", "_replace", "_repr_html_", "_repr_mimebundle_"}
METHODS = {
    "_validate_value": (param.NumericTuple, ["val", "allow_None"]),
    "_update": (pn.pane.HTML, ["ref", "model"]),
    "_get_default": (PropertyDescriptor, ["obj"]),
    "_check_callback": (callback_manager, ["fargs", "what"]),
}


def changed(name):
    return (
        f"The private name {name} has changed in Panel {pn.__version__}, panel-material-ui "
        f"{mui.__version__} or Param {param.__version__}. Adapt {private_api.__name__}, or "
        "exclude that version in pyproject.toml."
    )


@pytest.mark.parametrize("name", METHODS)
def test_the_private_methods_take_the_same_arguments(name):
    owner, arguments = METHODS[name]
    assert hasattr(owner, name), changed(name)
    assert len(inspect.signature(getattr(owner, name)).parameters) == 1 + len(arguments), changed(
        name
    )


def test_a_slider_still_has_a_debounce_time():
    assert isinstance(getattr(mui.FloatSlider, "_debounce", None), int), changed("_debounce")


def test_percentages_are_validated():
    class Curve(param.Parameterized):
        points = private_api.Percentages((0, 100))

    try:
        Curve(points=(0, 101))
    except ValueError:
        return
    pytest.fail(changed("_validate_value"))


def private_names(module):
    """Those that a module reads from other objects, and those of ours that override a library's."""
    bases = param.Selector, param.Parameterized, param.NumericTuple
    inherited = set().union(*map(dir, bases))
    for node in ast.walk(module):
        if isinstance(node, ast.Attribute):
            if ast.unparse(node.value) != "self" or node.attr in inherited:
                yield node.attr
        elif isinstance(node, ast.ClassDef):
            yield from {getattr(x, "name", "") for x in node.body} & inherited
        elif isinstance(node, ast.alias):
            yield node.name


def test_every_private_name_is_in_one_module_and_is_checked_here():
    for path, module in MODULES.items():
        found = {x for x in private_names(module) if x[:1] == "_" and x[-2:] != "__"} - DOCUMENTED
        expected = {*METHODS, "_debounce"} if path.stem == "private_api" else set()
        assert found == expected, path


def test_the_widgets_import_only_public_names_and_the_toolkit_and_use_all_of_it():
    taken = {"reservoir_lab": set(), "reservoir_lab.toolkit": set()}
    for path, module in MODULES.items():
        for node in ast.walk(module):
            if isinstance(node, ast.Import):
                assert not any(x.name.startswith("reservoir_lab.") for x in node.names), path
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("reservoir_lab"):
                assert node.module in taken, path
                taken[node.module] |= {x.name for x in node.names}
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "rl":
                taken["reservoir_lab"].add(node.attr)
    assert taken["reservoir_lab"] <= set(rl.__all__)
    assert taken["reservoir_lab.toolkit"] == {x for x in vars(toolkit) if not x.startswith("_")}


def test_checking_an_answer_loads_no_plotting_library():
    code = "from reservoir_widgets import check; check('2.1', 0); import sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"panel", "holoviews", "bokeh", "numba"} & set(done.stdout.split())


def test_a_page_holds_the_same_when_its_defaults_are_remembered():
    script = """
from bokeh import document, models, plotting, themes
from reservoir_widgets.runtime.private_api import speed_up_pages

def page(theme):
    (doc := document.Document(theme=theme)).add_root(figure := plotting.figure(height=77))
    figure.line([1, 2], [3, 4])
    return sorted(
        (type(model).__name__, name, repr(value))
        for model in doc.models
        for name in model.properties_with_values(include_undefined=True)
        if isinstance(value := model.lookup(name)._get(model), str | int | float | None)
    )

looks = [themes.default, themes.built_in_themes["dark_minimal"], themes.default]
before = list(map(page, looks))
speed_up_pages()
assert before[0] != before[1] and list(map(page, looks)) == before
assert models.Plot().renderers is not models.Plot().renderers
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert not done.returncode, changed("_get_default") + done.stderr
