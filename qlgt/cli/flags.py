"""Messages name Python's arguments; on the command line those are flags."""

import re

_FLAGS = {
    "cutoff": "-l/--cutoff",
    "resolution": "-L/--resolution",
    "charge": "--matter-charge",
    "flavours": "--flavour",
    "overwrite": "--force",
    "path": "-o",
    "folder": "--out",
    "betas": "--beta",
    "figure_format": "--format",
    "training": "--train backend",
    "ShotTraining.shots": "--train-shots",
    "preview": "--dry-run",
    "static_potential": "--potential",
    "count_terms": "--count",
}


def with_flags(message: str) -> str:
    """The message with each `argument` replaced by its flag."""
    return re.sub(
        r"(?:the limit )?`([A-Za-z_.]+)`",
        lambda match: _FLAGS.get(match[1], "--" + match[1].replace("_", "-")),
        message,
    )
