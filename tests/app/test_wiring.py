"""Each key is one record. What must still be spelled out by hand agrees with it."""

import inspect
import pickle
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
import pytest

import swingby
from swingby._api.commands import COMMANDS
from swingby.kernels_jit._impulsive.records import RULES
from swingby.problems._itinerary.limits.registry import LIMITS
from swingby.problems._options.mission import MISSION_OPTIONS
from swingby.problems._options.porkchop import PERIOD_LIMITS
from swingby.problems._requests.mission import ATTRIBUTES

DOCS = "".join(
    page.read_text("utf-8") for page in (Path(__file__).parents[2] / "docs").glob("*.md")
)
WHERE = {"self", "out", "force", "workers", "scheduler", "client"}
SPELLED = {
    swingby.Mission: MISSION_OPTIONS,
    swingby.Porkchop.with_limits: PERIOD_LIMITS,
    **{
        getattr(swingby, name): each.options
        for name, each in COMMANDS.items()
        if name not in ("optimize", "evaluate")
    },
}


@pytest.mark.parametrize("function", SPELLED, ids=lambda each: each.__name__)
def test_keywords_are_the_options(function):
    keys, names = (
        {each.key for each in SPELLED[function]},
        set(inspect.signature(function).parameters),
    )
    assert names - WHERE | {"sequence"} == keys | {"sequence"}


def test_public_functions_are_typed_and_spelled_out():
    functions = [
        each for name in swingby.__all__ if inspect.isfunction(each := getattr(swingby, name))
    ]
    for function in [*functions, swingby.Mission.__init__]:
        hints, parameters = get_type_hints(function), inspect.signature(function).parameters
        assert hints.keys() == parameters.keys() - {"self"} | {"return"}, function
        assert Any not in hints.values(), function
        assert all(each.kind != each.VAR_KEYWORD for each in parameters.values()), function


def test_a_keyword_is_documented_with_its_unit_and_a_wrong_one_is_named():
    assert "max_entry_speed (km/s): Highest" in swingby.search.__doc__
    with pytest.raises(swingby.InputError, match="Did you mean 'max_tof'"):
        swingby.Mission("E-J", max_toff=3)


@pytest.mark.parametrize("limit", LIMITS, ids=lambda limit: limit.key)
def test_a_limit_reaches_the_kernels_the_mission_and_the_manual(limit):
    assert set(limit.slot.split()) <= set(RULES.names)
    if limit.help:
        assert hasattr(swingby.Mission("E-J"), ATTRIBUTES[limit.key])
        assert f"--{limit.key.replace('_', '-')}" in DOCS


def test_a_pickle_holds_the_request_and_not_the_tables():
    problem = swingby.problems.named("voyager-2")
    data, x = pickle.dumps(problem), np.mean(problem.get_bounds(), axis=0)
    assert len(data) < 1000
    assert pickle.loads(data).fitness(x) == problem.fitness(x)
