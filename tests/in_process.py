"""Running a notebook's code in the test's own process, which is quicker than a kernel."""

import ast
import io
import json
from contextlib import redirect_stdout

from matplotlib.figure import Figure

from adaptive_poc.files import shipped


def code_cells(notebook):
    """The code of a notebook, which is given by its number or its name."""
    (path,) = shipped("notebooks").glob(f"*{notebook}*.ipynb")
    cells = json.loads(path.read_bytes())["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def run_cells(cells, names):
    """The text that some cells show."""
    with redirect_stdout(io.StringIO()) as shown:
        for cell in cells:
            *statements, last = ast.parse(cell).body
            exec(compile(ast.Module(statements, []), "cell", "exec"), names)
            if not isinstance(last, ast.Expr):
                exec(ast.unparse(last), names)
            elif (value := eval(ast.unparse(last), names)) is not None:
                print(repr(value))
    return shown.getvalue()


def run_notebook(notebook, names=None, edits=(), **parameters):
    """The text that a notebook shows, given those of the parameters that it has.

    ``names`` takes its variables, and each of the ``edits`` is some code with its replacement.
    """
    first, *rest = code_cells(notebook)
    for old, new in edits:
        assert sum(cell.count(old) for cell in rest) == 1, old
        rest = [cell.replace(old, new) for cell in rest]
    defaults, names = {}, {} if names is None else names
    exec(first, {}, defaults)
    names |= {name: parameters.get(name, usual) for name, usual in defaults.items()}
    return run_cells(rest, names)


def skip_rendering(monkeypatch):
    """Figures are still made, but not turned into files, which is what takes long."""
    monkeypatch.setattr(Figure, "savefig", lambda *arguments, **options: None)
