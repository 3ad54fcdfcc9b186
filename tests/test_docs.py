"""The manual's examples, its links, and the tutorials."""

import re

import nbformat
import pytest
from helpers import ROOT
from nbclient import NotebookClient

from docs.examples import EXAMPLE, PAGES, run_examples

NUMBER = r"-?\d[\d,]*\.?\d*(?:e[-+]\d+)?"
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text())]


def differences(shown, printed):
    """Where two outputs differ by more than shot noise and another processor's rounding explain.

    That is four error bars, or 1% of a value of four digits or more. Counts of gates and
    estimates of errors come from searches, and may differ by a factor of 1.5 or 3. Residuals are
    rounding errors.
    """
    words = [re.sub(NUMBER, "#", text).split() for text in (shown, printed)]
    if words[0] != words[1]:
        return words
    values = (re.findall(rf"({NUMBER})(?: ± ({NUMBER}))?", text) for text in (shown, printed))
    found = []
    for (old, bar), (new, _) in zip(*values, strict=True):
        a, b = (float(text.replace(",", "")) for text in (old, new))
        digits = len(re.sub(r"e.*|\D", "", old).lstrip("0"))
        factor = 1.01 if digits >= 4 else 1.5 if a.is_integer() else 3
        close = max(abs(a), abs(b)) < 1e-8 or (a and 1 / factor <= b / a <= factor)
        agree = abs(a - b) <= 4 * float(bar) if bar else close
        found += [(old, new)] * (not agree)
    return found


def test_a_changed_output_is_noticed():
    shown = "7 qubits, 24 gates\nplaquette  0.95742 ± 0.00014  0.957306  1.2e-05"
    assert not differences(shown, shown.replace("24 ", "26 ").replace("742", "730"))
    for old, new in (
        ("742", "842"),
        ("0.957306", "0.93"),
        ("24", "48"),
        ("-05", "-04"),
        ("ga", "la"),
    ):
        assert differences(shown, shown.replace(old, new))


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_print_what_they_show(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example, printed in run_examples(page.read_text()):
        assert example["shown"] is None or not differences(example["shown"], printed), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_printed_output_belongs_to_an_example_that_runs(page):
    text = page.read_text()
    assert sum(bool(own["shown"]) for own in EXAMPLE.finditer(text)) == text.count("```text")


def test_the_manual_is_short():
    assert sum(len(page.read_text().split()) for page in PAGES) < 20_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in re.findall(r"\]\(([^)#:]+)(#([^)]+))?\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text().lower()


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_tutorial_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output for output in outputs if "QlgtWarning" in output.get("text", "")]
    assert any("image/png" in output.get("data", ()) for output in outputs)
