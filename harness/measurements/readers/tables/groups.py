"""For each column of current, the other columns that go with it. The work is linear in the number of columns."""

from bisect import bisect_left
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from harness.errors import InputError
from harness.measurements.columns import READINGS
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.blocks import BlockLayout
from harness.measurements.readers.tables.headers import CHOSEN, stated_column, tidy_column
from harness.measurements.readers.tables.raw_table import RawTable, describe_headers
from harness.measurements.tidy.table import VOLTAGES

# What a header holds fixed, the number of its group, and how often its block has had that header.
_Key = tuple[tuple[tuple[str, str], ...], str, int]


@dataclass
class _Candidates:
    """The columns of one block that could be one quantity."""

    every: list[int] = field(default_factory=list)
    by_key: dict[_Key, list[int]] = field(default_factory=dict)
    free: list[int] = field(default_factory=list)
    """The columns that belong to no particular group."""
    free_headers: set[str] = field(default_factory=set)


def find_groups(raw: RawTable, layout: BlockLayout, options: ReadOptions) -> list[list[int]]:
    keys = _keys(raw, layout)
    blocks = _candidates_by_block(layout)
    for block in blocks.values():
        for candidates in block.values():
            for index in candidates.every:
                candidates.by_key.setdefault(keys[index], []).append(index)
                if not keys[index][0] and (not keys[index][1] or len(candidates.every) == 1):
                    candidates.free.append(index)
                    candidates.free_headers.add(raw.headers[index].lower())
    owners: dict[str, list[int]] = defaultdict(list)
    for number, block in blocks.items():
        for name in block:
            owners[name].append(number)
    if "id" not in owners:
        every = {
            name: [at for number in numbers for at in blocks[number][name].every] for name, numbers in owners.items()
        }
        return [[index for name, candidates in every.items() for index in _one_of(raw, name, candidates)]]
    groups = []
    for number in owners["id"]:
        block = _with_shared_columns(layout, blocks, owners, number)
        for order, (key, (first, *_)) in enumerate(block["id"].by_key.items()):
            fixed = {tidy_column(stated_column(word, options)) for word, _ in key[0]}
            # Beside a lone current, a measured voltage outranks the nominal one in its header.
            if len(block["id"].by_key) == 1 and not layout.meanings[first].is_step_only:
                fixed -= set(blocks[number])
            group = []
            for name, candidates in block.items():
                own = candidates.by_key.get(key, [])
                if not own and (name not in fixed or layout.meanings[candidates.every[0]].rank >= CHOSEN):
                    own = _shared(candidates, first, order, len(block["id"].by_key))
                group += _one_of(raw, name, own)
            groups.append(group)
    return groups


def _keys(raw: RawTable, layout: BlockLayout) -> list[_Key]:
    seen: Counter[tuple[int, str]] = Counter()
    keys = []
    for text, each, block in zip(raw.headers, layout.meanings, layout.blocks, strict=True):
        seen[block, text.lower()] += 1
        keys.append((each.fixed, each.number, seen[block, text.lower()]))
    return keys


def _candidates_by_block(layout: BlockLayout) -> dict[int, dict[str, _Candidates]]:
    """For each block and quantity, its columns of the highest rank."""
    named = [(at, name, each.rank) for at, each in enumerate(layout.meanings) if (name := tidy_column(each.name))]
    best: dict[str, int] = {}
    for _, name, rank in named:
        best[name] = max(rank, best.get(name, rank))
    blocks: dict[int, dict[str, _Candidates]] = defaultdict(lambda: defaultdict(_Candidates))
    for index, name, rank in named:
        if rank == best[name]:
            blocks[layout.blocks[index]][name].every.append(index)
    return blocks


def _with_shared_columns(
    layout: BlockLayout, blocks: dict[int, dict[str, _Candidates]], owners: dict[str, list[int]], number: int
) -> dict[str, _Candidates]:
    """A block's own columns, and those that it shares with the others. One with a sweep takes no other's voltages."""
    block = dict(blocks[number])
    has_sweep = any(name in block for name in VOLTAGES)
    for name, numbers in owners.items():
        owner = blocks[numbers[max(bisect_left(numbers, number) - 1, 0)]]
        if name in block:
            continue
        is_chosen = layout.meanings[owner[name].every[0]].rank >= CHOSEN
        if name in VOLTAGES:
            is_shared = not has_sweep or (len(numbers) == 1 and "id" not in owner)
        else:
            is_shared = len(numbers) == 1 and (name not in (*READINGS, "flag") or "id" not in owner)
        if is_shared or (is_chosen and len(numbers) == 1):
            block[name] = owner[name]
    return block


def _shared(candidates: _Candidates, current: int, order: int, currents: int) -> list[int]:
    """Choose among columns with one header: one for each current if they are as many, or the nearest before it."""
    if len(candidates.free_headers) != 1:
        return candidates.free or (candidates.every if currents == 1 else [])
    if currents == 1:
        return candidates.free
    if len(candidates.free) == currents:
        return [candidates.free[order]]
    before = bisect_left(candidates.free, current)
    return [candidates.free[before - 1]] if before else candidates.free


def _one_of(raw: RawTable, name: str, candidates: list[int]) -> list[int]:
    # ngspice's wrdata repeats the swept column before each vector.
    other = next((at for at in candidates[1:] if not np.array_equal(raw.columns[at], raw.columns[candidates[0]])), None)
    if other is None:
        return candidates[:1]
    if name in READINGS and name != "id":
        return []  # The drain current can be used without it, and a note names the unused columns.
    raise InputError(
        f"{raw.at_header}: two columns could be {name}, {candidates[0] + 1} and {other + 1} of "
        f"{describe_headers(raw.headers)}. "
        f"Choose one by its header or its number, as in --column {name}={candidates[0] + 1}."
    )
