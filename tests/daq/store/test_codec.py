import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from daq.store.codec import FIELDS, block_row, is_intact, pack, row_block, unpack
from schemas.channels import Block

any_array = arrays(st.sampled_from(["i1", "u1", "i2", ">i2", "i4", "i8", "f4", "f8"]), st.integers(0, 200))


@given(
    st.lists(any_array | st.lists(st.integers(-(10**7), 10**7)).map(lambda found: np.array(found) / 1000), max_size=4)
)
def test_arrays_come_back_exactly(sent):
    for before, after in zip(sent, unpack(pack(sent)), strict=True):
        assert np.array_equal(before, after, equal_nan=True)


@given(st.integers(0, 9), st.data())
def test_a_change_to_any_part_of_a_block_is_caught(at, data):
    stored = block_row(7, Block(10**18, 250.0, np.arange(100) ** 2, 0.5, -1.0, 3))
    row = [stored[name] for name in (*FIELDS, "checksum", "payload")]
    assert is_intact(row)
    assert row_block(row).values()[3] == 3.5
    payload = bytearray(row[-1])
    payload[data.draw(st.integers(0, len(payload) - 1))] ^= data.draw(st.integers(1, 255))
    row[at] = bytes(payload) if at == 9 else row[at] + 1
    assert not is_intact(row)
