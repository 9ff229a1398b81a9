import os
import random
import shutil
import subprocess
import sysconfig
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest

from adaptive_poc import analyse_stages, read_design
from adaptive_poc.files import shipped
from adaptive_poc.trial_tool.planning import level
from analysis import paper


@pytest.hookimpl(tryfirst=True)  # before -m chooses among the tests
def pytest_collection_modifyitems(items):
    """Leave all but a fixed sample of each ``sampled`` test's cases to make test-full."""
    grids = defaultdict(list)
    for item in items:
        if sampled := item.get_closest_marker("sampled"):
            grids[item.function, *sampled.args].append(item)
    for (_, every), cases in grids.items():
        random.Random(0).shuffle(cases)
        for position, case in enumerate(cases):
            if position % every:
                case.add_marker(pytest.mark.full)


@pytest.fixture(scope="session")
def example():
    return analyse_stages(paper.DESIGN, *paper.stages(paper.example_data(paper.DESIGN)))


@pytest.fixture(scope="session")
def design():
    return read_design(shipped("data", "paper_design.toml"))


@pytest.fixture
def trial():
    return pd.read_csv(shipped("data", "example_trial.csv"))


@pytest.fixture(scope="session")
def program():
    return Path(shutil.which("adaptive-poc", path=sysconfig.get_path("scripts")))


@pytest.fixture(scope="session")
def command(program):
    """Run the installed command, as a user does."""

    def run(*words, cwd=None, **variables):
        options = {"cwd": cwd, "env": os.environ | variables, "errors": "replace"}
        return subprocess.run([program, *map(str, words)], capture_output=True, **options)

    return run


@pytest.fixture(autouse=True, scope="session")
def _few_trials_for_a_level():
    """Reports on events and counts simulate their level. Its own tests ask for all the trials."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(level, "MOST_TRIALS", 1)
        patch.setattr(level, "FEWEST_TRIALS", 100)
        yield
