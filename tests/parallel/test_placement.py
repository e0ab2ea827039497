import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mpi_islands.parallel import shipping
from mpi_islands.parallel.placement import plan, shares, slots_in_order, stride_of


def check_plan(islands, ranks, skew, seed):
    random, held = np.random.default_rng(seed), shares(islands, ranks)
    slots, stride = random.permutation(slots_in_order(held)), stride_of(held)
    weights = np.exp(skew * random.normal(size=islands))
    ancestors = random.choice(islands, islands, p=weights / weights.sum()).astype(np.uint32)
    new_slots, sources, shipments = plan(ancestors, slots, held)

    # Carry the plan out on the islands' names.
    stored = np.full(ranks * stride, -1)
    stored[slots] = np.arange(islands)
    stored[shipments[:, 1]] = stored[shipments[:, 0]]
    assert np.array_equal(stored[sources[new_slots]], ancestors)
    assert np.array_equal(np.sort(new_slots), slots_in_order(held))
    assert np.array_equal(sources[new_slots] // stride, new_slots // stride)
    assert np.array_equal(sources[sources[new_slots]], sources[new_slots]), "a parent is overwritten"

    homes = slots[ancestors] // stride
    surplus = np.maximum(np.bincount(homes, minlength=ranks) - held, 0).sum()
    moved = homes != new_slots // stride
    assert moved.sum() == surplus
    assert len(shipments) == len(set(zip(ancestors[moved], new_slots[moved] // stride, strict=True)))
    assert not set(shipments[:, 0] // stride) & set(shipments[:, 1] // stride)


@given(st.integers(1, 60), st.integers(1, 12), st.sampled_from([0, 1, 10]), st.integers(0, 1000))
def test_only_the_surplus_moves_and_a_parent_travels_to_a_rank_once(islands, ranks, skew, seed):
    check_plan(islands, ranks, skew, seed)


def test_ten_thousand_ranks():
    check_plan(100_003, 10_000, 1, 0)


def test_the_largest_family_is_the_one_that_moves():
    held = shares(8, 2)
    ancestors = np.array([0, 1, 2, 2, 2, 2, 2, 3], np.uint32)
    assert plan(ancestors, slots_in_order(held), held).shipments[:, 0].tolist() == [2]


@given(st.lists(st.integers(0, 20), unique=True), st.integers(1, 70))
def test_messages_cover_their_rows_and_respect_the_limit(rows, row_bytes):
    limit, shipping.MESSAGE_BYTES = shipping.MESSAGE_BYTES, 16
    try:
        found = list(shipping.messages(rows, row_bytes))
    finally:
        shipping.MESSAGE_BYTES = limit
    assert all(length * len(offsets) <= 16 for length, offsets in found)
    covered = [offset + k for length, offsets in found for offset in offsets for k in range(length)]
    assert covered == [row * row_bytes + k for row in rows for k in range(row_bytes)]
