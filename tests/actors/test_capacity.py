from hypothesis import given
from hypothesis import strategies as st

from distopt_actors import capacity

cpus = st.integers(1, 8).map(lambda count: {"CPU": count})


def test_pools_take_turns_with_the_target_first():
    needs, room = [{"CPU": 1}, {"CPU": 2}], [{"CPU": 4}, {"CPU": 3}]
    assert capacity.shares(needs, [6, 2], room) == [3, 2]
    assert capacity.shares(needs, [6, 2], [{"CPU": 2}]) == [0, 1]


@given(st.lists(st.tuples(cpus, st.integers(0, 9)), min_size=1), st.lists(cpus))
def test_shares_never_exceed_the_wish_or_the_room(pools, room):
    needs, wanted = zip(*pools, strict=True)
    counts = capacity.shares(needs, wanted, room)
    assert all(count <= most for count, most in zip(counts, wanted, strict=True))
    used = sum(count * need["CPU"] for count, need in zip(counts, needs, strict=True))
    assert used <= sum(node["CPU"] for node in room)


def test_a_shortfall_says_when_the_amounts_are_on_different_nodes():
    text = capacity.shortfall({"CPU": 8, "GPU": 1}, [{"CPU": 8}, {"CPU": 2, "GPU": 1}])
    assert text.endswith("is 8 CPU and 1 GPU, though not on the same node")


def test_gpus_are_shared_out_device_by_device():
    assert capacity.shares([{"GPU": 0.6}], [3], [{"GPU": 2}]) == [2]
    assert capacity.shares([{"GPU": 0.4}, {"GPU": 0.6}], [3, 3], [{"GPU": 2}]) == [2, 2]
    assert capacity.shares([{"GPU": 1}, {"GPU": 0.25}], [2, 2], [{"GPU": 2}]) == [1, 2]
    assert capacity.shares([{"CPU": 0.6}], [3], [{"CPU": 2}]) == [3]
