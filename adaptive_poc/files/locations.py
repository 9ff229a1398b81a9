"""Where the files that come with the project are."""

from pathlib import Path


def shipped(*parts: str) -> Path:
    """A file that comes with the project: in the wheel, or else in the checkout."""
    package = Path(__file__).parents[1]
    root = package / "shipped" if (package / "shipped").is_dir() else package.parent
    return root.joinpath(*parts)
