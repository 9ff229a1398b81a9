import pytest
from in_process import skip_rendering


@pytest.fixture(autouse=True)
def _no_rendering(monkeypatch, request):
    """Figures are made, but only the browser and the command turn them into files."""
    if request.path.name not in ("test_browser.py", "test_command.py"):
        skip_rendering(monkeypatch)
