"""Running a notebook's code in the test's own process, which is quicker than a kernel."""

import json

from matplotlib.figure import Figure


def run_notebook(path, parameters):
    """Run the code cells, with those of the parameters that the first one defines."""
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    first, *rest = ("".join(cell["source"]) for cell in cells)
    names = {}
    exec(first, names)
    names |= {key: value for key, value in parameters.items() if key in names}
    exec("\n".join(rest), names)


def skip_rendering(monkeypatch):
    """Figures are still made, but not turned into files, which is what takes long."""
    monkeypatch.setattr(Figure, "savefig", lambda *arguments, **options: None)
