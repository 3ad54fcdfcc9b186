"""How a setting's bit strings turn into values. Plain data, so that a job file can hold it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qlgt.support.types import Array

TableMap = Callable[[int, Array], Array]


class TableProduct(NamedTuple):
    """Re(coefficient · Π tables[block][that block's bits])."""

    coefficient: complex
    tables: Mapping[int, Array]


@dataclass
class Readout:
    """The values that one setting contributes to each observable.

    `blocks` are runs of measured bits, as (first bit, width). `valid` marks the outcomes of a block
    that a code word can give. `occupations`, if every site is read as a number, must sum to
    `particles`.
    """

    blocks: Sequence[tuple[int, int]]
    products: dict[str, list[TableProduct]] = field(default_factory=dict)
    valid: dict[int, Array] = field(default_factory=dict)
    occupations: dict[int, Array] = field(default_factory=dict)
    particles: int = 0

    def split(self, outcomes: Sequence[int] | Array) -> list[Array]:
        """Each block's part of the outcomes, which are integers with measured bit k as bit k."""
        wide = np.array(outcomes, np.int64 if sum(self.blocks[-1]) < 63 else object)
        return [(wide >> start & (1 << width) - 1).astype(int) for start, width in self.blocks]

    def evaluate(
        self, digits: Sequence[Array], *, postselect: bool = False, correct: TableMap | None = None
    ) -> tuple[dict[str, Array], Array]:
        """Each observable's value on each outcome, and the outcome's weight.

        With `postselect` both carry the projector on physical outcomes. `correct` maps every table
        before it is read; a product of tables stays one under independent readout errors.
        """
        size = len(digits[0])

        def read(block: int, table: Array) -> Array:
            return (correct(block, table) if correct else table)[digits[block]]

        values = {name: np.zeros(size) for name in self.products}
        total = np.zeros(size)
        for scale, filters in self._projector() if postselect else [TableProduct(1, {})]:
            alone = {block: read(block, table) for block, table in filters.items()}
            weight = scale * np.prod([np.ones(size), *alone.values()], axis=0)
            total += weight.real
            for name, products in self.products.items():
                for coefficient, tables in products:
                    value = coefficient * weight
                    for block, table in tables.items():
                        value = value * read(block, table * filters.get(block, 1))
                        if block in alone:  # its filter is in the weight already
                            value = value / np.where(alone[block] == 0, 1, alone[block])
                    values[name] += value.real
        return values, total

    def _projector(self) -> list[TableProduct]:
        """Physical outcomes as a sum of products: δ(N − N₀) is a Fourier sum over the sites."""
        if not self.occupations:
            return [TableProduct(1, self.valid)]
        modes = int(sum(table.max() for table in self.occupations.values())) + 1
        modes += 1 - modes % 2  # an odd count has no mode at π, where a filter could vanish
        return [
            TableProduct(
                np.exp(-1j * angle * self.particles) / modes,
                self.valid
                | {
                    b: self.valid.get(b, 1) * np.exp(1j * angle * n)
                    for b, n in self.occupations.items()
                },
            )
            for angle in 2 * np.pi * np.arange(modes) / modes
        ]

    def to_json(self) -> dict[str, Any]:
        return {
            "blocks": [list(block) for block in self.blocks],
            "products": {
                name: [[[c.real, c.imag], _pack(tables)] for c, tables in products]
                for name, products in self.products.items()
            },
            "valid": _pack(self.valid),
            "occupations": _pack(self.occupations),
            "particles": self.particles,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Readout":
        products = {
            name: [TableProduct(complex(*c), _unpack(tables)) for c, tables in entries]
            for name, entries in data["products"].items()
        }
        blocks = [(start, width) for start, width in data["blocks"]]
        return cls(
            blocks,
            products,
            _unpack(data["valid"]),
            _unpack(data["occupations"]),
            data["particles"],
        )


def _pack(tables: Mapping[int, Array]) -> dict[str, list[list[float]]]:
    return {
        str(block): [table.real.tolist(), *([table.imag.tolist()] if table.imag.any() else [])]
        for block, table in tables.items()
    }


def _unpack(data: dict[str, list[list[float]]]) -> dict[int, Array]:
    return {
        int(block): np.array(real) + (1j * np.array(imaginary[0]) if imaginary else 0.0)
        for block, (real, *imaginary) in data.items()
    }
