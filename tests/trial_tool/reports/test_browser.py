"""The pages as headless Chromium shows them. Without Chromium or Chrome these are skipped."""

import json
import os
import shutil
from urllib.parse import unquote

import nbformat
import pandas as pd
import pytest
from browser import json_shown_by, needs_chromium
from bs4 import BeautifulSoup

from adaptive_poc.files import shipped
from adaptive_poc.publishing import html, runner

pytestmark = needs_chromium

NAME = "<img src=x onerror=\"document.title='run'\"> $\\frac$ {{7*7}} [a](b)"
PROBE = """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const seen = {
    title: document.title,
    text: document.body.innerText,
    images: all("img").map(image => image.naturalWidth > 0 && image.alt != ""),
    formulas: all("[role=math] svg").map(svg => svg.getBBox().width > 0),
    links: all("a").map(link => link.getAttribute("href")),
    sources: all("[src], link").map(e => (e.src || e.href).slice(0, 5)),
    scripts: document.scripts.length - 1,
    code: all("pre").length,
    fits: document.documentElement.scrollWidth <= innerWidth,
  };
  document.body.textContent = JSON.stringify(seen);
})</script>"""


def view(page):
    """Load a page with a probe added, and check what holds for every page."""
    probed = page.with_name("probed.html")
    probed.write_bytes(page.read_bytes().replace(b"</head>", PROBE.encode() + b"</head>"))
    seen = json_shown_by(probed)
    assert all(seen["images"])
    assert set(seen["sources"]) == {"data:"}
    assert seen["scripts"] == 0
    assert seen["fits"]
    for link in (link for link in seen["links"] if not link.startswith("https://")):
        name, _, anchor = link.partition("#")
        target = BeautifulSoup((page.parent / (name or page.name)).read_bytes(), "html.parser")
        assert not anchor or target.find(id=unquote(anchor))
    return seen


@pytest.mark.full
def test_notebook_pages_read_offline(command, tmp_path):
    assert command("reproduce", "02", "03", "--out", tmp_path).returncode == 0
    assert "03_amct_unknown_variance.html" in view(tmp_path / "index.html")["links"]
    seen = view(tmp_path / "02_amct_known_variance.html")
    assert len(seen["formulas"]) > 20
    assert all(seen["formulas"])
    assert "$" not in seen["text"]


@pytest.fixture
def design_file(tmp_path):
    text = shipped("data", "example_design.toml").read_text()
    text = text.replace("ed50 = 0.2", f"ed50 = 0.2\nname = {json.dumps(NAME)}")
    text = text.replace('"Umbrella"', json.dumps("=" + NAME))
    (tmp_path / "design.toml").write_text(f"{text}\n[columns]\nresponse = {json.dumps(NAME)}\n")
    return tmp_path / "design.toml"


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("rows", "sign", "opening", "figures"),
    [
        (240, 1, "Final report The trial shows a benefit.", 3),
        (120, 1, "Interim report Continue to Stage 2.", 2),
        (120, -1, "Interim report Stop the trial for futility.", 1),
    ],
)
def test_a_report_opens_with_the_decision_and_keeps_names_as_text(
    command, tmp_path, trial, design_file, rows, sign, opening, figures
):
    data = tmp_path / ("it's {a} &amp;.csv" if os.name == "nt" else 'it\'s "{a}" <b>.csv')
    trial["response"] = sign * (trial.response + trial.dose.gt(0) * (sign < 0))
    trial.head(rows).rename(columns={"response": NAME}).to_csv(data, index=False)
    accept = ["--accept", "wrong_direction", NAME] * (sign < 0)
    assert not command("analyse", data, "--design", design_file, "--out", tmp_path, *accept).stderr
    seen = view(tmp_path / "report.html")
    assert " ".join(seen["text"].split()).startswith(opening)
    assert (seen["title"], seen["code"], len(seen["images"])) == ("Trial report", 0, figures)
    assert NAME in seen["text"]
    assert data.name in seen["text"]


@pytest.mark.full
def test_a_plan(command, tmp_path, design_file):
    options = ["--replications", 200, "--sizes", "60,120", "--target-power", 0.7]
    assert command("plan", "--design", design_file, *options, "--out", tmp_path).stderr == ""
    seen = view(tmp_path / "plan.html")
    assert (seen["title"], seen["code"], len(seen["images"])) == ("Trial plan", 1, 1)
    assert "adaptive-poc plan --design=design.toml" in seen["text"]  # the one block of code
    assert "The target is a power of 0.7." in seen["text"]
    assert NAME in seen["text"]
    power = pd.read_csv(tmp_path / "power.csv")
    assert set(power.n_stage1) == {60, 120}
    assert "'=" + NAME in set(power.truth)


@pytest.mark.full
def test_a_printed_page_has_no_stub_of_folded_code(tmp_path):
    notebook = nbformat.read(runner.source("05_paper_check"), 4)
    (tmp_path / "page.html").write_bytes(
        html.page(notebook, "Check", {}, "check").replace(b"@media print", b"@media all")
    )
    (tmp_path / "check.ipynb").touch()
    for part in ("data/results", "figures"):
        shutil.copytree(shipped(part), tmp_path / part)
    seen = view(tmp_path / "page.html")
    assert "Code" not in seen["text"].splitlines()
    assert seen["text"].index("Reproduced:") < 200
