import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcsmld.errors import UserError
from rcsmld.lte import framing


def blocks_of(packets, n_bytes):
    queue = framing.PacketQueue()
    for packet in packets:
        queue.append(packet)
    return list(iter(lambda: queue.next_block(n_bytes), None))


def packets_of(blocks):
    reassembler = framing.Reassembler()
    return [packet for block in blocks for packet in reassembler.push(block)]


def test_layout():
    assert [block.hex() for block in blocks_of([b"\xaa", b"\xbb\xcc\xdd"], 23)] == [
        "0a520102" + "0000000100000001aa" + "0001000300000002bbcc",
        "0a520101" + "0001000300020001dd" + "00" * 10,
    ]


@given(st.lists(st.binary(max_size=60), max_size=12), st.integers(16, 200), st.randoms(use_true_random=False))
def test_packets_survive_any_block_size_and_order(packets, n_bytes, rng):
    blocks = blocks_of(packets, n_bytes)
    assert all(len(block) == n_bytes for block in blocks)
    assert packets_of(blocks) == packets
    rng.shuffle(blocks)
    assert sorted(packets_of(blocks)) == sorted(packets)


def test_a_lost_block_loses_only_its_packets():
    packets = [bytes([n]) * 20 for n in range(3)]
    blocks = blocks_of(packets, 22)
    assert packets_of(blocks[:2] + blocks[3:]) == [packets[0], packets[2]]


def test_a_fragment_outlasts_any_number_of_blocks_of_its_own_packet():
    packet = bytes(range(256)) * 4
    assert packets_of(blocks_of([packet], framing.MIN_BLOCK_BYTES)) == [packet]


def test_random_filler_is_never_taken_for_packets():
    assert packets_of(framing.random_block(0, count, 0, 16) for count in range(150_000)) == []


def test_a_cut_block_gives_nothing():
    (block,) = blocks_of([b"one", b"two"], 26)
    assert packets_of(block[:length] for length in range(26)) == []


def test_a_newer_version_and_an_oversized_packet_are_refused():
    with pytest.raises(UserError, match="version 2"):
        packets_of([b"\x0a\x52\x02" + bytes(20)])
    with pytest.raises(UserError, match="65535"):
        framing.PacketQueue().append(bytes(65_536))
