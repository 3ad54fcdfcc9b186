"""Run the manual's examples. As a script, it writes what they print into the pages."""

import contextlib
import io
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from qlgt.cli.main import run

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"(?<!<!-- not run -->\n)^```(?P<language>sh|python)\n(?P<code>.*?)^```"
    r"(?:\n\n```text\n(?P<shown>.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)


def run_examples(text: str) -> Iterator[tuple[re.Match[str], str]]:
    """Each example of a page, and what it prints. They share the folder and Python's names."""
    names = {"__name__": __name__}
    demo = re.search(r"-m (qlgt vqe .*)", (ROOT / "Makefile").read_text())[1]
    for example in EXAMPLE.finditer(text):
        code = re.sub(r"make demo.*", demo, example["code"])
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if example["language"] == "python":
                exec(code, names)
            for line in re.findall(r"^qlgt (.*)", code, re.MULTILINE):
                if run(shlex.split(line)):
                    raise RuntimeError(f"qlgt {line} failed")
        yield example, printed.getvalue()


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        text = page.read_text()
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            found = list(run_examples(text))
        for example, printed in reversed(found):
            if example["shown"] is not None:
                text = text[: example.start("shown")] + printed + text[example.end("shown") :]
        page.write_text(text)
