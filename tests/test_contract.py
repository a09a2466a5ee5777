"""Every registered method keeps the contract of `Policy`."""

import dataclasses
import inspect
import re

import pytest

import reservoir_lab as rl
from reservoir_lab.methods import fitting, registry
from reservoir_lab.methods.dp.states import KINDS
from reservoir_lab.methods.rules.rule_table import RULES
from reservoir_lab.simulation import saved_keys
from reservoir_lab.simulation.policy import FORMS
from support import MONTHLY, river, write_case

QUICK = {"learnt": ":refine=false", "corridor": ":passes=1,flows=3", "grid": ":flows=3"}
TEXTS = [
    *(name + QUICK.get(name, "") for name in registry.METHODS),
    *("I/M/F90", "M/M/I", "sdp:precision=1", "sdp:lags=2", "sdp:known=14", "rolling:precision=1"),
    "ensemble:precision=1",
    *("sop", "hedging-1:trigger=0..90 %,evaluations=20"),
]
SPRING = {"season": ["03-01", "04-25"], "step": "1w"}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    dam = {"demand": "5 m3/s", "price": MONTHLY, "time": SPRING, "capacity": "40 hm3"}
    dam["observed"] = {"file": "flow.csv", "release": "flow"}
    return rl.load(write_case(tmp_path_factory.mktemp("case"), river(2001, 2005), **dam))


@pytest.mark.parametrize("text", TEXTS)
def test_a_method_keeps_the_contract(case, tmp_path, text):
    method, policy = fitting.find(text, case), rl.fit(case, text)
    benefit = rl.simulate(case, policy).benefit
    assert isinstance(policy, rl.Policy)
    assert (policy.name, policy.check_case(case)) == (text, [])
    assert hasattr(policy, "rule_curves") or not method.has_curves

    assert rl.simulate(case, rl.fit(case, policy.recipe)).benefit == pytest.approx(benefit)

    fitted, policy.name = policy, "renamed"
    for name in ("first.nc", "second.nc"):
        rl.save(policy, tmp_path / name)
        before, policy = policy, rl.reopen(tmp_path / name)
        assert (policy.name, policy.foresight) == ("renamed", before.foresight)
    assert rl.simulate(case, policy).benefit == pytest.approx(benefit)

    # A tuned rule is saved as its text with fixed values, and such a rule suits any capacity.
    for learnt in [fitted] * method.learns + [policy] * (policy.form != "method"):
        with pytest.raises(rl.InputError, match="was fitted to"):
            learnt.check_case(case.vary({"dam.capacity": "30 hm3"}))
    assert policy.foresight == (
        text in ("perfect", "lp") or bool(re.search("/I$|n=1$|known", text))
    )
    assert policy.forecaster is not None or not policy.foresight


def test_a_new_method_needs_only_its_function_and_the_registry(case, tmp_path, monkeypatch):
    class Steady(rl.Policy):
        def __init__(self, case, flow):
            self.case, self.flow = case, flow

        def __call__(self, state):
            return self.flow

    def steady(case: rl.Case, *, share: float = 1.0):
        return Steady(case, share * float(case.inflow.mean()))

    monkeypatch.setitem(registry.METHODS, "steady", registry.Method(steady))
    assert rl.compare(case, "steady:share=0.5").table.eff.notna().all()
    rl.save(rl.fit(case, "steady:share=0.5"), tmp_path / "steady.nc")
    assert rl.reopen(tmp_path / "steady.nc").flow == 0.5 * case.inflow.mean()


def test_an_option_with_no_type_is_explained(case, monkeypatch):
    monkeypatch.setitem(registry.METHODS, "plain", registry.Method(lambda case, *, share=1: None))
    with pytest.raises(TypeError, match="`share` needs a type"):
        rl.fit(case, "plain")


def test_the_table_of_saved_keys_is_complete():
    registry.import_all()
    assert {"method", *FORMS} == set(saved_keys.FORMS)
    assert set(KINDS) == set(saved_keys.KINDS)
    for state in KINDS.values():
        keys = saved_keys.KEYS[state.__name__].split()
        names = [field.name for field in dataclasses.fields(state)]
        assert [saved_keys.ATTRIBUTES.get(key, key) for key in keys] == names


@pytest.mark.parametrize("name", [*registry.METHODS, "I/I/M", *RULES])
def test_every_option_is_documented(name):
    function = (
        RULES[name].function
        if name in RULES
        else registry.METHODS.get(name, registry.SAMPLING).make
    )
    assert undocumented(function, fitting.options_of(name)) == []


@pytest.mark.parametrize("name", [x for x in rl.__all__ if inspect.isfunction(getattr(rl, x))])
def test_every_public_function_documents_its_arguments_and_its_result(name):
    function = getattr(rl, name)
    signature = inspect.signature(function)
    assert undocumented(function, signature.parameters) == []
    assert "Returns\n" in function.__doc__ or signature.return_annotation in (None, "None")
    assert str(signature.return_annotation) not in ("typing.Any", "Any")


def undocumented(function, names):
    text = inspect.getdoc(function).partition("Parameters\n")[2]
    listed = {
        x
        for line in re.findall(r"(?m)^([\w*, ]+?)(?: :|$)", text)
        for x in re.findall(r"\w+", line)
    }
    return [name for name in names if name != "*" and name not in listed]
