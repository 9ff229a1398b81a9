import io
import subprocess

import numpy as np
import pytest

from adaptive_poc.files import shipped


@pytest.fixture
def r(tmp_path):
    """Run R code after method.R with the given variables, and return the numbers it ends with."""

    def run(code, **variables):
        lines = ['source("tests/reference/method.R")', "set.seed(1)"]
        for name, value in variables.items():
            np.savetxt(tmp_path / name, np.ravel(value))
            read = f'scan("{tmp_path / name}", quiet = TRUE)'
            shaped = f"matrix({read}, {len(value)}, byrow = TRUE)" if np.ndim(value) == 2 else read
            lines.append(f"{name} <- {shaped}")
        lines.append(f'write.table({{{code}}}, row.names = FALSE, col.names = FALSE, na = "nan")')
        (tmp_path / "script.R").write_text("\n".join(lines))
        words = ["Rscript", tmp_path / "script.R"]
        done = subprocess.run(words, cwd=shipped(), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return np.loadtxt(io.StringIO(done.stdout))

    return run
