import io
import subprocess

import numpy as np
import pytest

from analysis.files import shipped


def literal(value):
    array = np.asarray(value)
    vector = f"c({', '.join(map(repr, array.ravel().tolist()))})"
    return f"matrix({vector}, nrow = {len(array)}, byrow = TRUE)" if array.ndim == 2 else vector


@pytest.fixture(scope="session")
def r(tmp_path_factory):
    """Run R code after method.R with the given variables, and return the numbers it ends with."""
    script = tmp_path_factory.mktemp("r") / "script.R"

    def run(code, **variables):
        lines = [f"{name} <- {literal(value)}" for name, value in variables.items()]
        lines = ['source("tests/reference/method.R")', "set.seed(1)", *lines, f"result <- {{{code}}}"]
        lines.append('write.table(result, row.names = FALSE, col.names = FALSE, na = "nan")')
        script.write_text("\n".join(lines).replace(", ", ",\n"))
        done = subprocess.run(["Rscript", script], cwd=shipped(), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return np.loadtxt(io.StringIO(done.stdout))

    return run
