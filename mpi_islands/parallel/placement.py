"""Which rank holds which island. Pure functions, which every rank evaluates alike.

An island's logical index names its random stream and its place in sums. Its slot says where it is
stored: slot = rank * stride + its row on that rank. Ranks hold shares that differ by at most one.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.compiler import allocating_kernel, inline


def shares(islands: int, ranks: int) -> np.ndarray:
    """How many islands each rank holds."""
    counts = np.full(ranks, islands // ranks)
    counts[: islands % ranks] += 1
    return counts


def stride_of(held: np.ndarray) -> int:
    """Slots from one rank to the next: the largest share, and one more for the rank's own signals."""
    return int(held[0]) + 1


def slots_in_order(held: np.ndarray) -> np.ndarray:
    """The slots in use, rank by rank."""
    stride = stride_of(held)
    return np.flatnonzero(np.arange(stride) < held[:, None])


class Plan(NamedTuple):
    slots: np.ndarray  # for each new island, its slot
    sources: np.ndarray  # for each slot, the slot on the same rank that holds its parent once shipped
    shipments: np.ndarray  # rows of (slot sent, slot that receives it)


@inline
def _largest_first(parents: np.ndarray, offspring: np.ndarray, tally: np.ndarray, out: np.ndarray) -> None:
    """A counting sort of `parents` by their number of offspring. `tally` is scratch."""
    most = 0
    for parent in parents:
        most = max(most, offspring[parent])
    tally[: most + 2] = 0
    for parent in parents:
        tally[most - offspring[parent] + 1] += 1
    for k in range(most + 1):
        tally[k + 1] += tally[k]
    for parent in parents:
        out[tally[most - offspring[parent]]] = parent
        tally[most - offspring[parent]] += 1


@allocating_kernel
def _plan(ancestors: np.ndarray, slots: np.ndarray, held: np.ndarray, stride: int) -> tuple:
    islands = len(slots)
    ranks = len(held)
    offspring = np.zeros(ranks * stride, np.int64)
    for ancestor in ancestors:
        offspring[slots[ancestor]] += 1
    surplus = np.empty(ranks, np.int64)
    for rank in range(ranks):
        surplus[rank] = -held[rank]
        for slot in range(rank * stride, rank * stride + held[rank]):
            surplus[rank] += offspring[slot]

    # Each parent's offspring get a run of `homes`, filled from `cursor` on.
    cursor = np.empty_like(offspring)
    homes = np.empty(islands, np.int64)
    start = 0
    for slot in range(len(offspring)):
        cursor[slot] = start
        start += offspring[slot]
    sources = np.empty_like(offspring)
    sources[:] = -1
    shipments = np.empty((islands + ranks, 2), np.int64)
    parents = np.empty(stride, np.int64)
    ordered = np.empty(stride, np.int64)
    tally = np.empty(islands + 2, np.int64)
    sent = 0
    receiver = 0
    vacancy = 0

    # A rank with a surplus gives up its largest families, so that one message makes many copies.
    for rank in range(ranks):
        if surplus[rank] <= 0:
            continue
        for row in range(held[rank]):
            parents[row] = rank * stride + row
        _largest_first(parents[: held[rank]], offspring, tally, ordered)
        for parent in ordered[: held[rank]]:
            while surplus[rank] > 0 and offspring[parent] > 0:
                while surplus[receiver] >= 0:
                    receiver += 1
                    vacancy = receiver * stride
                copies = min(offspring[parent], surplus[rank], -surplus[receiver])
                for copy in range(copies):
                    while offspring[vacancy] > 0:
                        vacancy += 1
                    if copy == 0:
                        shipments[sent, 0] = parent
                        shipments[sent, 1] = vacancy
                    sources[vacancy] = shipments[sent, 1]
                    homes[cursor[parent]] = vacancy
                    cursor[parent] += 1
                    vacancy += 1
                sent += 1
                offspring[parent] -= copies
                surplus[rank] -= copies
                surplus[receiver] += copies

    # One offspring stays in its parent's slot. The others fill the slots of that rank still vacant.
    for rank in range(ranks):
        vacancy = rank * stride
        for parent in range(rank * stride, rank * stride + held[rank]):
            for copy in range(offspring[parent]):
                while copy > 0 and (offspring[vacancy] > 0 or sources[vacancy] >= 0):
                    vacancy += 1
                home = vacancy if copy > 0 else parent
                sources[home] = parent
                homes[cursor[parent]] = home
                cursor[parent] += 1

    new_slots = np.empty_like(slots)
    for child in range(islands):
        parent = slots[ancestors[child]]
        cursor[parent] -= 1
        new_slots[child] = homes[cursor[parent]]
    return new_slots, sources, shipments[:sent]


def plan(ancestors: np.ndarray, slots: np.ndarray, held: np.ndarray) -> Plan:
    """Where the new islands go, given the logical index of each one's parent and the parents' slots.

    Offspring stay on their parent's rank up to that rank's share. Only the surplus moves, and a parent
    travels to a rank once, however many copies that rank makes.
    """
    return Plan(*_plan(ancestors, slots, held, stride_of(held)))


@allocating_kernel
def work_order(slots: np.ndarray, sources: np.ndarray, first: int, held: int, together: int) -> np.ndarray:
    """This rank's islands, their rows and their parents' rows.

    Groups of `together` islands come in turn, and within each, copies precede the parent that they read.
    """
    islands = np.empty(held, np.int64)
    starts = np.zeros(2 * (len(slots) // together) + 1, np.int64)
    for island in range(len(slots)):
        if first <= slots[island] < first + held:
            islands[slots[island] - first] = island
    turns = np.empty(held, np.int64)
    for row in range(held):
        turns[row] = (0 if together == len(slots) else 2 * (islands[row] // together)) + (
            sources[first + row] - first == row
        )
        starts[turns[row] + 1] += 1
    for turn in range(1, len(starts)):
        starts[turn] += starts[turn - 1]
    order = np.empty((3, held), np.int64)
    for row in range(held):
        place = starts[turns[row]]
        starts[turns[row]] = starts[turns[row]] + 1
        order[0, place] = islands[row]
        order[1, place] = row
        order[2, place] = sources[first + row] - first
    return order
