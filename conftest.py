import os
from importlib import import_module
from pathlib import Path

# A progress bar depends on timing, and nbval would compare it with the stored output.
os.environ["TQDM_DISABLE"] = "1"
# It would compare matplotlib's notices too. So the notebooks get none of the user's settings, and
# a list of fonts that is already made.
os.environ["MPLCONFIGDIR"] = str(Path(__file__).parent / ".pytest_cache" / "matplotlib")
os.environ.pop("MATPLOTLIBRC", None)
# The matrices are so small that more threads only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import_module("matplotlib.font_manager")
