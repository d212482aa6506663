"""For each column of current, the other columns that go with it. The work is linear in the number of columns."""

from bisect import bisect_left
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from harness.errors import InputError
from harness.measurements.columns import READINGS
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.blocks import Layout
from harness.measurements.readers.tables.grid import Grid, shown
from harness.measurements.readers.tables.headers import CHOSEN, held_name, tidy_column
from harness.measurements.tidy.table import VOLTAGES

# What a header holds fixed, the number of its group, and how often its block has had that header.
_Key = tuple[tuple[tuple[str, str], ...], str, int]


@dataclass
class _Rivals:
    """The columns of one block that could be one quantity."""

    every: list[int] = field(default_factory=list)
    by_key: dict[_Key, list[int]] = field(default_factory=dict)
    free: list[int] = field(default_factory=list)
    """Those of no group in particular."""
    free_headers: set[str] = field(default_factory=set)


def find_groups(grid: Grid, layout: Layout, options: ReadOptions) -> list[list[int]]:
    keys, blocks = _keys(grid, layout), _rivals(layout)
    for block in blocks.values():
        for rivals in block.values():
            for index in rivals.every:
                rivals.by_key.setdefault(keys[index], []).append(index)
                if not keys[index][0] and (not keys[index][1] or len(rivals.every) == 1):
                    rivals.free.append(index)
                    rivals.free_headers.add(grid.headers[index].lower())
    owners: dict[str, list[int]] = defaultdict(list)
    for number, block in blocks.items():
        for name in block:
            owners[name].append(number)
    if "id" not in owners:
        every = {
            name: [at for number in numbers for at in blocks[number][name].every] for name, numbers in owners.items()
        }
        return [[index for name, rivals in every.items() for index in _one_of(grid, name, rivals)]]
    groups = []
    for number in owners["id"]:
        block = _with_borrowed(layout, blocks, owners, number)
        for order, (key, (first, *_)) in enumerate(block["id"].by_key.items()):
            held = {tidy_column(held_name(word, options)) for word, _ in key[0]}
            # Beside a lone current, a measured voltage outranks the nominal one in its header.
            if len(block["id"].by_key) == 1 and not layout.meanings[first].steps_only:
                held -= set(blocks[number])
            group = []
            for name, rivals in block.items():
                own = rivals.by_key.get(key, [])
                if not own and (name not in held or layout.meanings[rivals.every[0]].rank >= CHOSEN):
                    own = _shared(rivals, first, order, len(block["id"].by_key))
                group += _one_of(grid, name, own)
            groups.append(group)
    return groups


def _keys(grid: Grid, layout: Layout) -> list[_Key]:
    seen, keys = Counter[tuple[int, str]](), []
    for text, each, block in zip(grid.headers, layout.meanings, layout.blocks, strict=True):
        seen[block, text.lower()] += 1
        keys.append((each.held, each.number, seen[block, text.lower()]))
    return keys


def _rivals(layout: Layout) -> dict[int, dict[str, _Rivals]]:
    """For each block and quantity, its columns of the highest rank."""
    named = [(at, name, each.rank) for at, each in enumerate(layout.meanings) if (name := tidy_column(each.name))]
    best: dict[str, int] = {}
    for _, name, rank in named:
        best[name] = max(rank, best.get(name, rank))
    blocks: dict[int, dict[str, _Rivals]] = defaultdict(lambda: defaultdict(_Rivals))
    for index, name, rank in named:
        if rank == best[name]:
            blocks[layout.blocks[index]][name].every.append(index)
    return blocks


def _with_borrowed(
    layout: Layout, blocks: dict[int, dict[str, _Rivals]], owners: dict[str, list[int]], number: int
) -> dict[str, _Rivals]:
    """A block's own columns, and those that it shares with the others. One with a sweep takes no other's voltages."""
    block = dict(blocks[number])
    has_sweep = any(name in block for name in VOLTAGES)
    for name, numbers in owners.items():
        lender = blocks[numbers[max(bisect_left(numbers, number) - 1, 0)]]
        if name in block:
            continue
        is_chosen = layout.meanings[lender[name].every[0]].rank >= CHOSEN
        if name in VOLTAGES:
            is_shared = not has_sweep or (len(numbers) == 1 and "id" not in lender)
        else:
            is_shared = len(numbers) == 1 and (name not in (*READINGS, "flag") or "id" not in lender)
        if is_shared or (is_chosen and len(numbers) == 1):
            block[name] = lender[name]
    return block


def _shared(rivals: _Rivals, current: int, order: int, currents: int) -> list[int]:
    """Of a header that is repeated: one for each current if they are as many, and else the nearest before it."""
    if len(rivals.free_headers) != 1:
        return rivals.free or (rivals.every if currents == 1 else [])
    if currents == 1:
        return rivals.free
    if len(rivals.free) == currents:
        return [rivals.free[order]]
    before = bisect_left(rivals.free, current)
    return [rivals.free[before - 1]] if before else rivals.free


def _one_of(grid: Grid, name: str, rivals: list[int]) -> list[int]:
    # ngspice's wrdata repeats the swept column before each vector.
    other = next((at for at in rivals[1:] if not np.array_equal(grid.columns[at], grid.columns[rivals[0]])), None)
    if other is None:
        return rivals[:1]
    if name in READINGS and name != "id":
        return []  # The drain current is of use without it, and a note names what is not used.
    raise InputError(
        f"{grid.at_header}: two columns could be {name}, {rivals[0] + 1} and {other + 1} of {shown(grid.headers)}. "
        f"Choose one by its header or its number, as in --column {name}={rivals[0] + 1}."
    )
