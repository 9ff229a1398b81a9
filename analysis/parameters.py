"""The notebooks' parameters, checked alike in a notebook and on the command line."""

from collections.abc import Mapping
from typing import Any

from adaptive_poc.core import validate
from adaptive_poc.methods.adaptation import FIT_POLICIES, check_delta
from adaptive_poc.publishing.parameters import parameter_value
from adaptive_poc.simulation.engine import check_workers
from analysis import paper, reviewer

SIZE, SEED, LEAST_TRIALS = (6, 100_000), (0, 2**31 - 1), 10
RANGES = {
    "alpha": (0, 0.5),
    "sigma": (0.001, 1000),
    "logistic_scale": (0.001, 100),
    "relevant_effect": (0, 1000),
    "true_means": (-1000, 1000),
}
OPTIONAL = ("logistic_scale", "true_means", "data_file", "power_file", "output_dir")


def _checked(name: str, value: Any) -> Any:
    if value is None and name in OPTIONAL:
        return None
    if name.endswith("sizes"):
        sizes = validate.sequence(name, value, 1, 20)
        return sorted({validate.whole(f"each of {name}", size, *SIZE) for size in sizes})
    if name == "true_means":
        means = validate.sequence(name, value, len(paper.DOSES), len(paper.DOSES))
        return [validate.number(f"each of {name}", mean, *RANGES[name]) for mean in means]
    if name in RANGES:
        return validate.number(name, value, *RANGES[name])
    if name.startswith(("n_stage", "seed")):
        return validate.whole(name, value, *(SEED if name.startswith("seed") else SIZE))
    if name.endswith("replications"):
        return validate.whole(name, value, LEAST_TRIALS)
    if name == "fit":
        return validate.choice(name, value, FIT_POLICIES)
    return {"delta": check_delta, "workers": check_workers}.get(name, str)(value)


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters in their proper types. A senseless one is refused, and so is a bad file."""
    found = {name: _checked(name, parameter_value(name, given[name])) for name in given}
    if found.get("data_file") is not None:
        for seed in ("seed_stage1", "seed_stage2"):
            if found.get(seed) not in (None, paper.PARAMETERS[seed]):
                raise validate.InputError(f"{seed} is for regenerated data", "give it or data_file")
        reviewer.read_data(found["data_file"])
    if found.get("power_file") is not None:
        reviewer.read_powers(found["power_file"])
    return found
