"""Product formulas: which piece of H runs for how long."""

from collections.abc import Iterator


def product_formula(pieces: int, order: int, dt: float, steps: int) -> list[tuple[int, float]]:
    """(piece, time) in circuit order, with neighbours on the same piece merged.

    Order 1 is Lie–Trotter, 2 its symmetric form, and 4 Suzuki's five second-order steps.
    """
    merged: list[tuple[int, float]] = []
    for _ in range(steps):
        for piece, time in _step(pieces, order, dt):
            if merged and merged[-1][0] == piece:
                time += merged.pop()[1]
            merged.append((piece, time))
    return merged


def _step(pieces: int, order: int, dt: float) -> Iterator[tuple[int, float]]:
    if order == 1:
        yield from ((piece, dt) for piece in range(pieces))
    elif order == 2:
        yield from ((piece, dt / 2) for piece in (*range(pieces), *reversed(range(pieces))))
    else:
        p = 1 / (4 - 4 ** (1 / 3))
        for share in (p, p, 1 - 4 * p, p, p):
            yield from _step(pieces, 2, share * dt)
