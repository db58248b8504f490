"""Tarjan's algorithm for strongly connected parts, without recursion."""

from __future__ import annotations

import cython
import numpy as np

if cython.compiled:
    from cython.cimports.markets._base.c_types import ConstInts, Int, Ints


def number_parts(starts: ConstInts, heads: ConstInts, part: Ints) -> None:
    """Fill `part`, which starts as -1, for the graph whose arcs are in compressed rows."""
    size: Int = len(part)
    visit: Ints = np.full(size, -1, dtype=np.int64).data
    low: Ints = np.empty(size, dtype=np.int64).data
    path: Ints = np.empty(size, dtype=np.int64).data
    waiting: Ints = np.empty(size, dtype=np.int64).data
    cursor: Ints = np.array(starts).data
    clock: Int = 0
    parts: Int = 0
    count: Int = 0
    root: Int
    with cython.nogil:
        for root in range(size):
            depth: Int = 0 if visit[root] < 0 else -1
            path[0] = root
            while depth >= 0:
                node: Int = path[depth]
                if visit[node] < 0:
                    visit[node] = low[node] = clock
                    waiting[count] = node
                    clock += 1
                    count += 1
                if cursor[node] < starts[node + 1]:
                    head: Int = heads[cursor[node]]
                    if visit[head] < 0:
                        depth += 1
                        path[depth] = head
                        continue
                    if part[head] < 0 and low[head] < low[node]:
                        low[node] = low[head]
                    cursor[node] += 1
                    continue
                if low[node] == visit[node]:
                    while part[node] < 0:
                        count -= 1
                        part[waiting[count]] = parts
                    parts += 1
                depth -= 1
