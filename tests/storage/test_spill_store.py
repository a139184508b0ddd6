import tempfile

import numpy as np

from thzsounder.storage.spill_store import SpillStore


def test_stores_that_share_a_file_give_back_what_they_were_given():
    with tempfile.SpooledTemporaryFile(1000) as file:
        arrays, texts = SpillStore(file), SpillStore(file)
        for number in range(20):
            arrays[number], texts[-number] = np.arange(number * 50), f"µ{number}"
            assert len(arrays[number // 2]) == number // 2 * 50
        arrays[3][:] = 0
        assert all(np.array_equal(each, np.arange(number * 50)) for number, each in arrays.items())
        assert list(texts.values()) == [f"µ{number}" for number in range(20)]
        assert 19 in arrays and 19 not in texts and len(texts) == 20
