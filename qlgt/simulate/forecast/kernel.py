"""Pauli propagation: an observable carried back through channels, as a sum of Pauli strings."""

import numpy as np

from qlgt.support.compiling import compiler
from qlgt.support.types import Array

_SCANS_PER_UPDATE = 24  # looking at a string costs this much less than changing it
_PER_WORD = np.iinfo(np.uint32).bits // 2  # letters, of two bits each


@compiler(nogil=True)
def propagate(
    qubits: Array,
    pairs: Array,
    matrices: Array,
    mean_field: Array,
    codes: Array,
    threshold: float,
    most_work: float,
    room: int,
) -> tuple[float, float, float]:
    """⟨Π Z⟩ over `qubits`, the sum of the squared coefficients that were dropped, and the work.

    A string whose coefficient falls below `threshold` is replaced by its value in the mean field.
    `codes[qubit, letter]` are random, zero for I; their XOR names a string. The work is infinite
    if it would exceed `most_work`, or if the strings would outgrow `room`.
    """
    width = len(codes)
    length = (width + _PER_WORD - 1) // _PER_WORD
    words, names = np.empty((length, room), np.uint32), np.empty(room, np.int64)
    sizes = np.empty(room)
    # Strings that differ only on a channel's pair form a group.
    group_words, group_names = np.empty((room, length), np.uint32), np.empty(room, np.int64)
    sums, touched = np.empty((room, 16)), np.empty(room, np.int64)
    slots = np.empty(4 * room, np.int32)
    active, field = np.zeros(width, np.bool_), np.zeros((width, 4))
    words[:, 0] = 0
    names[0], sizes[0], count = 0, 1.0, 1
    for qubit in qubits:
        words[qubit // _PER_WORD, 0] |= 3 << 2 * (qubit % _PER_WORD)
        names[0] ^= codes[qubit, 3]
        active[qubit] = True
    for index in range(len(pairs)):
        for letter in range(4):
            field[pairs[index, 0], letter] = mean_field[index, 2, letter]
            field[pairs[index, 1], letter] = mean_field[index, 3, letter]
    value = dropped = work = 0.0
    for index in range(len(pairs) - 1, -1, -1):
        a, b = pairs[index, 0], pairs[index, 1]
        for letter in range(4):
            field[a, letter] = mean_field[index, 0, letter]
            field[b, letter] = mean_field[index, 1, letter]
        if not (active[a] or active[b]):
            continue
        word_a, word_b = a // _PER_WORD, b // _PER_WORD
        shift_a, shift_b = 2 * (a % _PER_WORD), 2 * (b % _PER_WORD)
        found = 0
        for term in range(count):
            touched[found] = term
            found += ((words[word_a, term] >> shift_a | words[word_b, term] >> shift_b) & 3) != 0
        work += found + count / _SCANS_PER_UPDATE + 1
        if work > most_work:
            return 0.0, 0.0, np.inf
        mask = 1
        while mask < 2 * found - 1:
            mask = 2 * mask + 1
        slots[: mask + 1] = -1
        groups = 0
        for place in range(found - 1, -1, -1):
            term = touched[place]
            on_a, on_b = words[word_a, term] >> shift_a & 3, words[word_b, term] >> shift_b & 3
            name = names[term] ^ codes[a, on_a] ^ codes[b, on_b]
            slot = name & mask
            while slots[slot] >= 0 and group_names[slots[slot]] != name:
                slot = (slot + 1) & mask
            if slots[slot] < 0:
                slots[slot], group_names[groups] = groups, name
                for word in range(length):
                    group_words[groups, word] = words[word, term]
                group_words[groups, word_a] ^= on_a << shift_a
                group_words[groups, word_b] ^= on_b << shift_b
                sums[groups] = 0.0
                groups += 1
            group, row, size = slots[slot], on_a + 4 * on_b, sizes[term]
            for letters in range(16):
                sums[group, letters] += size * matrices[index, row, letters]
            count -= 1
            names[term], sizes[term] = names[count], sizes[count]
            for word in range(length):
                words[word, term] = words[word, count]
        active[a] = active[b] = False
        for group in range(groups):
            if count + 16 > room:
                return 0.0, 0.0, np.inf
            lost = 0.0
            for letters in range(16):
                size, on_a, on_b = sums[group, letters], letters & 3, letters >> 2
                if abs(size) < threshold:
                    lost += size * field[a, on_a] * field[b, on_b]
                    dropped += size * size
                    continue
                for word in range(length):
                    words[word, count] = group_words[group, word]
                words[word_a, count] |= on_a << shift_a
                words[word_b, count] |= on_b << shift_b
                names[count] = group_names[group] ^ codes[a, on_a] ^ codes[b, on_b]
                sizes[count] = size
                count += 1
                active[a] |= on_a != 0
                active[b] |= on_b != 0
            for word in range(length):
                rest, qubit = np.int64(group_words[group, word]), word * _PER_WORD
                while rest and lost != 0:
                    if rest & 3:
                        lost *= field[qubit, rest & 3]
                    rest, qubit = rest >> 2, qubit + 1
            value += lost
    return value + sizes[:count].sum(), dropped, work  # the resets have left only identities
