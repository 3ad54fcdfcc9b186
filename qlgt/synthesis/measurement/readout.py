"""How a setting's bit strings turn into values. Plain data, so that a job file can hold it."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from qlgt.support.types import Array
from qlgt.synthesis.measurement.gauss_checks import GaussChecks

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
    `particles`. With all links, `gauss` tests Gauss's law in their place.
    """

    blocks: Sequence[tuple[int, int]]
    products: dict[str, list[TableProduct]] = field(default_factory=dict)
    valid: dict[int, Array] = field(default_factory=dict)
    occupations: dict[int, Array] = field(default_factory=dict)
    particles: int = 0
    gauss: GaussChecks | None = None

    def split(self, outcomes: Sequence[int] | Array) -> list[Array]:
        """Each block's part of the outcomes, which are integers with measured bit k as bit k."""
        if (size := sum(self.blocks[-1])) < 63:
            whole = np.array(outcomes, np.int64)
            return [whole >> start & (1 << width) - 1 for start, width in self.blocks]
        length, mask = -(-size // 8), (1 << size) - 1
        packed = b"".join((int(outcome) & mask).to_bytes(length, "little") for outcome in outcomes)
        rows = np.frombuffer(packed, np.uint8).reshape(-1, length).T
        bits = np.unpackbits(np.ascontiguousarray(rows), axis=0, bitorder="little")
        return [
            (2 ** np.arange(width) @ bits[start : start + width]).astype(
                np.min_scalar_type((1 << width) - 1)
            )
            for start, width in self.blocks
        ]

    def bits(self, blocks: Sequence[int]) -> tuple[int, ...]:
        """The measured bits of these blocks."""
        spans = (self.blocks[block] for block in blocks)
        return tuple(start + bit for start, width in spans for bit in range(width))

    def supports(self) -> list[tuple[int, ...]]:
        """The sets of bits whose joint distributions give every value."""
        return [self.bits(blocks) for blocks, _ in self.by_support(gauss=False)]

    def by_support(self, *, gauss: bool) -> Iterator[tuple[tuple[int, ...], "Readout"]]:
        """The terms on each set of blocks, as a readout of those blocks alone.

        With `gauss`, the checks that touch those blocks come too, and so do their other blocks.
        """
        groups: dict[tuple[int, ...], dict[str, list[TableProduct]]] = {}
        for name, products in self.products.items():
            for product in products:
                own = tuple(sorted(product.tables)) or (0,)
                groups.setdefault(own, {}).setdefault(name, []).append(product)
        all_checks = self.gauss.checks if gauss and self.gauss else ()
        for own, products_of in groups.items():
            checks = [check for check in all_checks if not check.weights.keys().isdisjoint(own)]
            blocks = tuple(sorted({*own, *(block for check in checks for block in check.weights)}))
            place = {block: index for index, block in enumerate(blocks)}
            widths = [self.blocks[block][1] for block in blocks]
            part = Readout(
                list(zip(itertools.accumulate(widths, initial=0), widths, strict=False)),
                {
                    name: [TableProduct(c, {place[b]: t for b, t in ts.items()}) for c, ts in terms]
                    for name, terms in products_of.items()
                },
                {place[block]: self.valid[block] for block in blocks if block in self.valid},
            )
            if checks and self.gauss:
                part.gauss = self.gauss.on(place, checks)
            yield blocks, part

    def in_parts(self, size: int) -> Iterator["Readout"]:
        """Readouts of at most `size` observables each, whose values needn't be held at once."""
        products = list(self.products.items())
        for start in range(0, len(products), size):
            yield replace(self, products=dict(products[start : start + size]))

    def evaluate(
        self, digits: Sequence[Array], *, postselect: bool = False, correct: TableMap | None = None
    ) -> tuple[dict[str, Array], Array]:
        """Each observable's value on each outcome, and the outcome's weight.

        With `postselect` both carry the projector on physical outcomes. `correct` maps every table
        before it is read; a product of tables stays one under independent readout errors.

        Gauss's law is no short sum of products. It is tested on the bits as they were read, which
        discards the errors that change a block's class. Tables are then corrected within each
        class, which is right to first order in the readout error.
        """
        size = len(digits[0])
        gauss = self.gauss if postselect else None
        passed = gauss.passed(digits).astype(float) if gauss else np.ones(size)

        def read(block: int, table: Array) -> Array:
            if correct and gauss:
                table = np.sum(
                    [own * correct(block, own * table) for own in gauss.classes[block]], axis=0
                )
            elif correct:
                table = correct(block, table)
            return np.asarray(table.take(digits[block]))

        values = {name: np.zeros(size) for name in self.products}
        total = np.zeros(size)
        for scale, filters in self._projector() if postselect else [TableProduct(1, {})]:
            alone = {block: read(block, table) for block, table in filters.items()}
            weight = scale * math.prod(alone.values(), start=passed)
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
        if self.gauss:  # a correction weighs every block's outcomes by their chance to survive
            ones = {block: np.ones(2**width) for block, (_, width) in enumerate(self.blocks)}
            return [TableProduct(1, ones | self.valid)]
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
        } | ({"gauss": self.gauss.to_json()} if self.gauss else {})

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
            GaussChecks.from_json(data["gauss"]) if "gauss" in data else None,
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
