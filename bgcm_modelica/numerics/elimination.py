"""Whether a sparse matrix is singular modulo a prime, and its null space.

Exact arithmetic needs no tolerance, so neither size nor bad scaling can pass for singularity. Short rows are
eliminated first, which keeps the fill-in low (Markowitz, 1957). What has become dense goes to NumPy.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable

import numpy as np

Row = dict[int, int]

_DENSE_ROW = 24
_DENSE_SIZE = 4000
_MAX_UPDATES = 20_000_000


def is_singular(rows: list[Row], prime: int) -> bool | None:
    """None where that takes too long to tell. The rows hold no zeros, and are used up. ``prime < 2**31``."""
    return _eliminate(rows, prime, None)


def null_vectors(rows: list[Row], columns: Iterable[int], prime: int, most: int) -> list[Row] | None:
    """Up to ``most`` independent solutions of ``rows * x = 0``, none of which has an entry to spare.

    The matrix may have any shape. Otherwise as ``is_singular``.
    """
    pivots: dict[int, tuple[int, Row]] = {}
    if _eliminate(rows, prime, pivots) is None:
        return None
    vectors = [{column: 1} for column in columns if column not in pivots][:most]
    for vector in vectors:
        for pivot, (inverse, row) in reversed(pivots.items()):
            if total := sum([entry * vector[column] for column, entry in row.items() if column in vector]) % prime:
                vector[pivot] = -total * inverse % prime
    return vectors


def _eliminate(rows: list[Row], prime: int, pivots: dict[int, tuple[int, Row]] | None) -> bool | None:
    """With ``pivots`` it goes on to the end, and keeps each pivot's inverse and the rest of its row."""
    readers: dict[int, set[int]] = {}
    for i, row in enumerate(rows):
        for column in row:
            if column in readers:
                readers[column].add(i)
            else:
                readers[column] = {i}
    if pivots is None and len(readers) < len(rows):
        return True
    size = len(rows)
    queue = sorted([len(row) * size + i for i, row in enumerate(rows)])
    done, left, updates = [False] * size, size, 0
    while left:
        length, i = divmod(heapq.heappop(queue), size)
        row = rows[i]
        if done[i] or length != len(row):
            continue
        if pivots is None and not row:
            return True
        if pivots is None and length > _DENSE_ROW and left <= _DENSE_SIZE:
            return _is_dense_singular([row for i, row in enumerate(rows) if not done[i]], prime)
        if updates > _MAX_UPDATES:
            return None
        done[i], left = True, left - 1
        if not row:
            continue
        pivot, fewest = -1, size
        for column in row:
            others = readers[column]
            others.remove(i)
            if len(others) < fewest:
                pivot, fewest = column, len(others)
        updates += length * fewest
        entry = row.pop(pivot)
        inverse = entry if entry in (1, prime - 1) else pow(entry, -1, prime)
        if pivots is not None:
            pivots[pivot] = inverse, row
        for k in readers.pop(pivot):
            other = rows[k]
            before = len(other)
            factor = other.pop(pivot) * inverse % prime
            for column, entry in row.items():
                if value := (other.get(column, 0) - factor * entry) % prime:
                    other[column] = value
                    readers[column].add(k)
                else:
                    del other[column]
                    readers[column].remove(k)
            if len(other) != before:
                heapq.heappush(queue, len(other) * size + k)
    return False


def _is_dense_singular(rows: list[Row], prime: int) -> bool:
    place = {column: j for j, column in enumerate(dict.fromkeys(c for row in rows for c in row))}
    if len(place) < len(rows):
        return True
    matrix = np.zeros((len(rows), len(rows)), dtype=np.int32)
    for i, row in enumerate(rows):
        matrix[i, [place[column] for column in row]] = list(row.values())
    lengths = np.count_nonzero(matrix, axis=1)
    for _ in rows:
        i = int(lengths.argmin())
        columns = np.flatnonzero(matrix[i])
        if not len(columns):
            return True
        entries = matrix[i, columns].astype(np.int64)
        entries = entries * pow(int(entries[0]), -1, prime) % prime
        matrix[i], lengths[i] = 0, len(rows) + 1
        others = np.flatnonzero(matrix[:, columns[0]])
        block = np.ix_(others, columns)
        old = matrix[block]
        matrix[block] = new = (old - np.outer(old[:, 0], entries)) % prime
        lengths[others] += np.count_nonzero(new, axis=1) - np.count_nonzero(old, axis=1)
    return False
