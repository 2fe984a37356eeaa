from queues.lanes import Lanes
from queues.parcels import Delivery


def filled(**bodies):
    lanes = Lanes()
    for queue, letters in bodies.items():
        for letter in letters:
            lanes.put(Delivery(queue, 0, queue, letter.encode()))
    return lanes


def spelt(batch):
    return b"".join(delivery.body for delivery in batch).decode()


def test_lanes_take_turns_and_the_turn_carries_over_to_the_next_batch():
    lanes = filled(flood="abcde", quiet="X", other="12")
    assert [spelt(lanes.take(2, 100)) for _ in range(5)] == ["aX", "1b", "2c", "de", ""]


def test_a_batch_ends_at_its_size_or_at_a_chosen_delivery_and_may_keep_to_some_lanes():
    lanes = filled(first="abcdef", second="12")
    assert spelt(lanes.take(9, 2, only=["first"])) == "ab"
    assert spelt(lanes.take(9, 100, is_last=lambda delivery: delivery.body == b"d")) == "1c2d"
