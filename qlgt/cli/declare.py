"""How options are declared. qlgt reads their text itself, so that every error has one form."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from cyclopts import Group, Parameter, Token

from qlgt.cli import parsing
from qlgt.support import checks

COMMAND = Group("Options", sort_key=0)
MODEL = Group("Model", sort_key=1)
BASIS = Group("Truncation", sort_key=2)
BACKEND = Group("Backend", sort_key=3)
OUTPUT = Group("Output and limits", sort_key=4)

FLATTENED = Parameter(name="*")


def option(help: str, group: Group = COMMAND, alias: str | None = None, **shown: Any) -> Parameter:
    settings: dict[str, Any] = {"negative": (), "show_default": False, "json_list": False}
    return Parameter(help=help, group=group, alias=alias, **settings | shown)


def _read_by(parse: Callable[[str, str], object], metavar: str) -> Parameter:
    def convert(_: object, tokens: Sequence[Token]) -> object:
        return parse(str(tokens[-1].keyword), tokens[-1].value)

    return Parameter(converter=convert, metavar=metavar)


Text = Annotated[str | None, Parameter(metavar="VALUE")]
Name = Annotated[str | None, Parameter(metavar="NAME")]
Choice = Annotated[str, Parameter(metavar="NAME")]  # a name that has a default
File = Annotated[str | None, Parameter(metavar="FILE")]
Whole = Annotated[int | None, _read_by(parsing.whole, "N")]
Real = Annotated[float | None, _read_by(parsing.real, "VALUE")]
Time = Annotated[float, _read_by(parsing.real, "T")]


def given(**keywords: Any) -> dict[str, Any]:
    """The options that the user gave, so that the library's defaults stand for the others."""
    return {name: value for name, value in keywords.items() if value is not None}


def refuse_given(options: dict[str, Any], reason: str) -> None:
    for name, value in options.items():
        if value is not None and value is not False:
            raise checks.no_effect(name, value, reason)
