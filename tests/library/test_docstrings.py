"""The public API documents itself. Pytest runs the examples as doctests."""

import doctest
import inspect
import re
from dataclasses import is_dataclass
from functools import cached_property
from typing import get_args, get_type_hints

import pytest

import adaptive_poc

# Parts of the machinery that results hand out, but that may change between releases.
INTERNAL = {"Trials", "Interim", "MaxStatistic", "Assumptions", "CombinationRule", "Source"}
INTERNAL |= {"Change", "ExampleTrial"}
# These read, write or describe. Every other function is a statistical method, and has a source.
NOT_METHODS = {
    "write_plan",
    "write_report",
    "read_design",
    "read_trial",
    "results_record",
    "design_sha256",
}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("adaptive_poc")


def classes_in(hint):
    if inspect.isclass(hint) and is_ours(hint) and hint.__name__ not in INTERNAL:
        yield hint
    for part in get_args(hint):
        yield from classes_in(part)


def public_members(cls):
    for owner in filter(is_ours, cls.__mro__):
        for name, member in vars(owner).items():
            if not name.startswith("_") and name != "summary":  # documented once, in the base
                yield getattr(member, "__func__", member)


def public_api():
    """The names in ``__all__``, their methods, and the classes that any of them return or hold."""
    found, waiting = [], [getattr(adaptive_poc, name) for name in adaptive_poc.__all__]
    while waiting:
        thing = waiting.pop()
        if thing in found:
            continue
        found.append(thing)
        if inspect.isfunction(thing):
            waiting += classes_in(get_type_hints(thing).get("return"))
            continue
        waiting += [m for m in public_members(thing) if inspect.isfunction(m) and is_ours(m)]
        if is_dataclass(thing):
            waiting += [cls for hint in get_type_hints(thing).values() for cls in classes_in(hint)]
    return sorted(found, key=lambda thing: thing.__qualname__)


def sections(thing):
    _, *parts = re.split(r"(?m)^(\w+)\n-{3,}\n", inspect.cleandoc(thing.__doc__))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The names that have an entry with a description under it."""
    headings = re.findall(r"(?m)^(\S.*?)(?: : .*)?\n    \S", section)
    return sorted(name.lstrip("*") for heading in headings for name in heading.split(", "))


API = public_api()


def test_the_search_reaches_methods_and_results():
    names = {thing.__qualname__ for thing in API}
    assert {"AMCT.test", "TrialResult", "DoseResponse.target_dose", "Stage.from_estimates"} <= names


@pytest.mark.parametrize("thing", API, ids=lambda thing: thing.__qualname__)
def test_it_is_described(thing):
    """A method may have one line. A class, or a public function, lists all that it takes."""
    parts = sections(thing)
    is_method = inspect.isfunction(thing) and thing.__qualname__ not in adaptive_poc.__all__
    if thing is not adaptive_poc.InputError and (parts or not is_method):
        parameters = set(inspect.signature(thing).parameters) - {"self", "cls"}
        assert described(parts.get("Parameters", parts.get("Attributes", ""))) == sorted(parameters)
    if inspect.isclass(thing):
        properties = [m for m in public_members(thing) if isinstance(m, property | cached_property)]
        assert all(member.__doc__ for member in properties)


@pytest.mark.parametrize("name", adaptive_poc.__all__)
def test_a_public_name_has_an_example(name):
    examples = doctest.DocTestParser().get_examples(getattr(adaptive_poc, name).__doc__)
    assert any(example.want for example in examples)


def test_every_statistical_method_names_its_source():
    things = [getattr(adaptive_poc, name) for name in set(adaptive_poc.__all__) - NOT_METHODS]
    methods = [*filter(inspect.isfunction, things), adaptive_poc.AMCT, adaptive_poc.Procedure]
    assert [method.__name__ for method in methods if "References" not in sections(method)] == []
