"""Where the files that come with the project are."""

from pathlib import Path

TASKS = ("analyse_trial", "plan_trial")  # the notebooks for a user's own trial


def shipped(*parts: str) -> Path:
    """A file that comes with the project: in the wheel, or else in the checkout."""
    package = Path(__file__).parents[1]
    root = package / "shipped" if (package / "shipped").is_dir() else package.parent
    return root.joinpath(*parts)


def is_checkout(folder: Path) -> bool:
    """Whether a folder is a copy of the project, and so holds the committed results."""
    return (folder / "notebooks").is_dir() and (folder / "data" / "outputs.csv").exists()
