"""algorithms/ and runs/ ask their parts through the base classes, and never what a part is."""

import ast
import importlib
import inspect
from pathlib import Path

import pytest

import qlgt
from qlgt.simulate.state import State, WholeRotations

BASES = (qlgt.Ansatz, qlgt.Device, qlgt.Mitigation, qlgt.Reference, State, WholeRotations)
FILES = [p for own in ("algorithms", "runs") for p in Path(qlgt.__path__[0], own).glob("*.py")]


def descendants(kind):
    for child in kind.__subclasses__():
        if child.__module__.startswith("qlgt."):
            yield child
            yield from descendants(child)


@pytest.fixture(scope="module")
def concrete():
    """The built-in parts' classes, by name, and what results call them."""
    importlib.import_module("qlgt.ansatze.resolve")
    for folder in ("devices", "mitigation", "references", "simulate"):
        importlib.import_module(f"qlgt.{folder}.choice")
    kinds = [kind for base in BASES for kind in descendants(base) if not inspect.isabstract(kind)]
    names = {vars(kind).get(key) for kind in kinds for key in ("name", "method")}
    named = {repr(name) for name in names if isinstance(name, str)}
    return {kind.__name__ for kind in kinds} | named | {"'fake_'", "'ibm_'"}


def special_cases(source, concrete):
    """The expressions that test for a concrete part's class, or compare or match its name."""
    for node in ast.walk(ast.parse(source)):
        called = isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2]
        asks = called in ("isinstance", "issubclass", "startswith")
        if asks or isinstance(node, ast.Compare | ast.pattern):
            leaves = (own for own in ast.walk(node) if isinstance(own, ast.Name | ast.Constant))
            text = ast.unparse(node)
            if concrete & set(map(ast.unparse, leaves)) or text.startswith("'custom_ansatz' "):
                yield text


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_no_concrete_part_is_tested_for(path, concrete):
    assert list(special_cases(path.read_text(), concrete)) == []


@pytest.mark.parametrize(
    "line",
    [
        "isinstance(ansatz, Local | None)",
        "type(state) is MatrixProduct",
        "device.name in ('aer', 'other')",
        "backend.startswith('fake_')",
        "method.name == Dmrg.name",
        "'custom_ansatz' in options",
    ],
)
def test_such_tests_are_noticed(line, concrete):
    assert list(special_cases(line, concrete))
