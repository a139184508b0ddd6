import pickle

import numpy as np
import pytest

from thzsounder.storage.spill_store import SpillFile, SpillStore


@pytest.mark.parametrize("size", [50, 2000], ids=["in memory", "on disk"])
def test_stores_that_share_a_file_give_back_what_they_were_given(size):
    values = [np.random.default_rng(number).random(number * size) for number in range(20)]
    file = SpillFile()
    arrays, texts = SpillStore(file), SpillStore(file)
    for number, each in enumerate(values):
        arrays[number], texts[-number] = each, f"µ{number}"
        assert len(arrays[number // 2]) == number // 2 * size
    arrays[3][:] = 0
    for store in (arrays, pickle.loads(pickle.dumps(arrays))):
        assert all(np.array_equal(store[number], each) for number, each in enumerate(values))
    assert list(texts.values()) == [f"µ{number}" for number in range(20)]
    assert 19 in arrays and 19 not in texts and len(texts) == 20
