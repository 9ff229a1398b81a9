"""The stored notebooks' pages and the index, as a reader's browser shows them."""

import re
import shutil
from html import escape
from urllib.parse import unquote

import nbformat
import pytest
from browser import json_shown_by, needs_chromium
from bs4 import BeautifulSoup

from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.files.locations import NOTEBOOKS
from adaptive_poc.publishing import runner
from adaptive_poc.publishing.index import listed_outputs

# Words of each page's last answer.
ANSWERS = {
    "index": "Reproduced: the numbers that the paper prints",
    "01_numerical_example": "all six AGMCTs find a signal",
    "02_amct_known_variance": "the AMCT finds a signal",
    "03_amct_unknown_variance": "follow from the true one",
    "04_simulations": "changes by less than 0.01",
    "05_paper_check": "Reproduced: the numbers that the paper prints",
    "06_beyond_the_paper": "unless the contrasts are constrained",
    "07_which_dose": "cover less often",
    "08_other_endpoints": "given two chances",
    "09_open_questions": "tells less about the other doses",
}
# Each page is in a frame, since Chromium's own window is never as narrow as a phone.
PROBE = """<script>addEventListener("load", () => {
  const frames = [...document.querySelectorAll("iframe")];
  const seen = frames.map(({contentDocument: page, width, height}) => {
    const all = selector => [...page.querySelectorAll(selector)];
    const box = element => element.getBoundingClientRect();
    return {
      first: all("p, li").filter(e => box(e).bottom <= height).map(e => e.innerText).join(" "),
      width: page.documentElement.scrollWidth,
      cut: all("[role=math] svg").filter(e => !e.closest("table") && box(e).right > width).length,
      unmarked: all("table").filter(e => box(e).right > width
        || !getComputedStyle(e).backgroundImage.includes("gradient")).length,
    };
  });
  document.body.textContent = JSON.stringify(seen);
})</script>"""


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    def execute(name, parameters, folder):
        for part in ("data/results", "figures"):
            shutil.copytree(shipped(part), folder / part, dirs_exist_ok=True)
        return nbformat.read(runner.source(name), 4)

    folder = tmp_path_factory.mktemp("build")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "execute", execute)
        assert main(["reproduce", "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def pages(build):
    return {
        name: BeautifulSoup((build / f"{name}.html").read_bytes(), "html.parser")
        for name in ANSWERS
    }


@pytest.mark.full
@needs_chromium
@pytest.mark.parametrize(("width", "height"), [(1280, 800), (390, 720)])
def test_each_page_opens_on_its_answers_and_fits_the_window(build, width, height):
    sources = [escape((build / f"{name}.html").read_text(encoding="utf-8")) for name in ANSWERS]
    frames = "".join(
        f'<iframe width={width} height={height} srcdoc="{s}"></iframe>' for s in sources
    )
    (build / "frames.html").write_text(f'<meta charset="utf-8">{PROBE}{frames}', encoding="utf-8")
    for (name, answer), seen in zip(
        ANSWERS.items(), json_shown_by(build / "frames.html"), strict=True
    ):
        assert answer in seen["first"], name
        assert seen["width"] <= width, name
        assert (seen["cut"], seen["unmarked"]) == (0, 0), name


@pytest.mark.parametrize("name", ANSWERS)
def test_no_link_leaves_the_build_or_misses_its_target(build, pages, name):
    links = {link["href"] for link in pages[name]("a")}
    for link in (link for link in links if not link.startswith("https://doi.org/")):
        file, _, anchor = link.partition("#")
        assert ".." not in file
        assert (build / (file or f"{name}.html")).is_file(), link
        assert not anchor or pages[file.removesuffix(".html") or name].find(id=unquote(anchor)), (
            link
        )


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_page_links_to_its_files_and_numbers_its_figures(pages, name):
    links = {link["href"] for link in pages[name]("a")}
    files = listed_outputs([name]).query("whose != 'reviewer'").files.sum()
    unshown = ("values_04.csv",)  # Tables A1 and A2 once more, for notebook 05
    assert {f"{name}.ipynb", *(file for file in files if not file.endswith(unshown))} <= links
    for image in pages[name]("img"):
        assert re.match(r"Figure \d[A-C]?: ", image.find_next("p").text)


def test_the_index_gives_each_claims_verdict_first_and_links_to_its_evidence(pages):
    links = pages["index"].select('a[href*="#claim-"]')
    verdicts = [link.find_parent("tr").td.text for link in links]
    assert verdicts == ["Not borne out", *["Holds in part"] * 6, *["Holds"] * 6]
    for link, verdict in zip(links, verdicts, strict=True):
        evidence = pages["05_paper_check"].find(id=link["href"].partition("#")[2])
        assert evidence.text == verdict
        assert link.text in evidence.find_next("p").text
