"""Where the files that come with the project are."""

import hashlib
from pathlib import Path

NOTEBOOKS = {  # the compendium's, with their labels in the pages' menu
    "01_numerical_example": "Example",
    "02_amct_known_variance": "Known variance",
    "03_amct_unknown_variance": "Unknown variance",
    "04_simulations": "Simulations",
    "05_paper_check": "Paper check",
    "06_beyond_the_paper": "Beyond the paper",
    "07_which_dose": "Which dose",
    "08_other_endpoints": "Other endpoints",
    "09_open_questions": "Open questions",
}
TASKS = ("analyse_trial", "plan_trial")  # the notebooks for a user's own trial
# By name, since a user may keep a file of their own beside these.
_EXAMPLES = {
    *("example_trial", "example_interim", "example_design", "example_adam", "example_binary"),
    *("example_estimates", "example_guide", "example_guide_interim"),
    *("example_recruiting", "example_recruiting_interim"),
}


def shipped(*parts: str) -> Path:
    """A file that comes with the project: in the wheel, or else in the checkout."""
    package = Path(__file__).parents[1]
    root = package / "shipped" if (package / "shipped").is_dir() else package.parent
    return root.joinpath(*parts)


def is_checkout(folder: Path) -> bool:
    """Whether a folder is a copy of the project, and so holds the committed results."""
    return (folder / "notebooks").is_dir() and (folder / "data" / "outputs.csv").exists()


def is_example(sha256: str) -> bool:
    """Whether a file with this checksum is one of the examples that come with the project."""
    examples = (path for path in shipped("data").glob("example_*") if path.stem in _EXAMPLES)
    return any(hashlib.sha256(path.read_bytes()).hexdigest() == sha256 for path in examples)
