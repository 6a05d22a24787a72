import numpy as np
import pytest

from autogmf.compiled.cache import cache_folder
from autogmf.graph.cliques import _deal


@pytest.mark.parametrize(
    "labels",
    [
        np.zeros(2),
        np.zeros(2, np.int32),
        np.zeros((2, 1), np.int64),
        np.zeros(4, np.int64)[::2],
        [0, 0],
    ],
)
def test_kernels_refuse_arrays_of_the_wrong_type_or_layout(labels):
    with pytest.raises((TypeError, ValueError)):
        _deal(labels, np.arange(2), np.zeros(1, np.int64), np.zeros(2, np.int64))


def test_the_cache_moves_on_from_a_folder_that_cannot_be_written(tmp_path, monkeypatch, write):
    monkeypatch.setenv("AUTOGMF_CACHE_DIR", str(write("file", "") / "inside"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert cache_folder.__wrapped__().parent == tmp_path / "cache" / "autogmf"
