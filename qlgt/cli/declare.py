"""How options are declared. All arrive as text, so that every error has the same form."""

from cyclopts import Group, Parameter

COMMAND = Group("Options", sort_key=0)
MODEL = Group("Model", sort_key=1)
BASIS = Group("Truncation", sort_key=2)
BACKEND = Group("Backend", sort_key=3)
OUTPUT = Group("Output and limits", sort_key=4)

FLATTENED = Parameter(name="*")


def option(
    help: str,
    group: Group = COMMAND,
    metavar: str = "VALUE",
    alias: str | None = None,
    *,
    signed: bool = False,
) -> Parameter:
    return Parameter(
        help=help,
        group=group,
        metavar=metavar,
        alias=alias,
        negative=(),
        show_default=False,
        json_list=False,
        allow_leading_hyphen=signed,
    )
