"""Build the site in build/site: the manual, the tutorials, and an API reference from docstrings."""

import shutil
import subprocess
import sys
from pathlib import Path

import griffe

ROOT = Path(__file__).resolve().parents[2]
PAGES = ROOT / "build" / "pages"
# Copied to the same relative places, so that links work both here and in the repository.
SOURCES = "*.md CITATION.cff LICENSE docs/*.md docs/*/*.png docs/site/*.css notebooks/* circuits/*"
REFERENCE = {  # page: its title, and the layers whose public names it holds
    "models": ("Models and bases", "model bases truncation"),
    "operators": ("Hamiltonians and qubits", "hamiltonian exact references qubits"),
    "algorithms": ("Algorithms and results", "algorithms runs"),
    "circuits": ("Ansätze and devices", "ansatze synthesis devices mitigation routing export"),
    "studies": ("Studies and plots", "studies"),
    "testing": ("Checks for your own parts", "testing"),
    "errors": ("Errors, limits and progress", "support"),
}


def public_paths() -> list[str]:
    """Where each name in `qlgt` is defined, each function followed by the class that it returns."""
    package = griffe.load("qlgt", search_paths=[ROOT])
    exports = ROOT / "qlgt" / "__init__.pyi"
    stub = griffe.visit("qlgt", exports, exports.read_text())
    paths = []
    checks = [path for path in package["testing"].imports.values() if ".check_" in path]
    for path in [*stub.imports.values(), *checks]:
        returned = getattr(package[path.removeprefix("qlgt.")], "returns", None)
        paths += [path, getattr(returned, "canonical_path", "")]
    return [
        path
        for path in dict.fromkeys(paths)
        if path.count(".") > 1
        and path.startswith("qlgt.")
        and not package[path.removeprefix("qlgt.")].is_attribute
    ]


def gather_pages() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    (PAGES / "api").mkdir(parents=True)
    for pattern in SOURCES.split():
        for source in filter(Path.is_file, ROOT.glob(pattern)):
            target = PAGES / source.relative_to(ROOT)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, target)
    page_of = {layer: page for page, (_, layers) in REFERENCE.items() for layer in layers.split()}
    entries = {page: [f"# {title}"] for page, (title, _) in REFERENCE.items()}
    for path in public_paths():
        entries[page_of[path.split(".")[1]]].append(f"::: {path}")
    for page, lines in entries.items():
        (PAGES / "api" / f"{page}.md").write_text("\n\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    gather_pages()
    config = Path(__file__).with_name("mkdocs.yml")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--config-file", config], check=True)
    print(f"open {ROOT / 'build' / 'site' / 'index.html'}")
