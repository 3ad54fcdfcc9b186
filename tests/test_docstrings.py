"""Every public function, class and method documents its arguments and result, with an example."""

import doctest
import inspect
import re
import typing

import numpy as np
import pytest

import qlgt


def public_objects():
    """The names in `qlgt`, the classes that its functions return, and their methods."""
    found = {name: getattr(qlgt, name) for name in qlgt.__all__}
    testing = found.pop("testing")
    found |= {name: getattr(testing, name) for name in testing.__all__ if name.islower()}
    for function in list(found.values()):
        returned = getattr(function, "__annotations__", {}).get("return")
        returned = typing.get_origin(returned) or returned
        if inspect.isclass(returned) and returned.__module__.startswith("qlgt."):
            found.setdefault(returned.__name__, returned)
    for owner in filter(inspect.isclass, list(found.values())):
        for name, member in inspect.getmembers(owner, inspect.isroutine):
            if name[0] != "_" and str(getattr(member, "__module__", "")).startswith("qlgt."):
                found[member.__qualname__] = member
    return found


PUBLIC = public_objects()
# Users override these classes' methods and never call them, so the class holds the example.
PARTS = ("Ansatz", "Device", "Mitigation", "Reference")


def section(text, *titles):
    pattern = rf"^(?:{'|'.join(titles)}):\n((?:    .*\n?|\n)+)"
    return "".join(re.findall(pattern, text, re.MULTILINE))


def omissions(subject, exported):
    """What a docstring lacks. One line is enough for a method without arguments or an error."""
    text = inspect.getdoc(subject) or ""
    is_class = inspect.isclass(subject)
    if not text or text.startswith(f"{subject.__name__}("):  # a dataclass writes its own
        return ["a docstring"]
    if is_class and (issubclass(subject, Exception) or not exported):
        return []
    signature = inspect.signature(subject)
    arguments = {name for name in signature.parameters if name != "self" and name[0] != "_"}
    if not (exported or arguments):
        return []
    listed = section(text, "Args")
    for base in subject.__mro__ if is_class else ():
        listed += section(inspect.getdoc(base) or "", "Attributes")
    described = set(re.findall(r"^    \**(\w+): +\S", listed, re.MULTILINE))
    lacking = [f"the argument {name}" for name in sorted(arguments - described)]
    stated = set(re.findall(r"^    \**(\w+):", section(text, "Args"), re.MULTILINE))
    lacking += [f"an argument called {name}" for name in sorted(stated - arguments)]
    if not (is_class or signature.return_annotation is None or section(text, "Returns", "Yields")):
        lacking.append("Returns")
    overridden = not is_class and subject.__qualname__.split(".")[0] in PARTS
    return lacking + ["Examples"] * (">>> " not in section(text, "Examples") and not overridden)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_is_complete(name):
    assert omissions(PUBLIC[name], name in [*qlgt.__all__, *qlgt.testing.__all__]) == []


def test_omissions_are_noticed():
    def area(width, height) -> float:
        """The width times the height.

        Args:
            width: Along x.
            depth: Along z.
        """

    expected = ["the argument height", "an argument called depth", "Returns", "Examples"]
    assert omissions(area, exported=True) == expected


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")])
def test_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"qlgt": qlgt, "np": np, "__name__": __name__}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, namespace, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    assert not runner.run(example, out=report.append).failed, "".join(report)
