import weakref

import numpy as np
import pytest

from robustem_cli.reading.assembly import spool


@pytest.mark.parametrize("has_preadv", [True, False])
def test_once_it_spills_it_holds_no_array_and_still_gives_them_all(monkeypatch, has_preadv):
    if not has_preadv:
        monkeypatch.delattr("os.preadv", raising=False)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 100)
    with spool.Spool() as store:
        first = np.arange(10.0)
        kept, alive = [store.keep(first), store.keep(np.zeros(0))], weakref.ref(first)
        del first
        assert alive() is not None
        assert kept[0][2:4].tolist() == [2, 3]
        kept += [store.keep(np.arange(30, dtype=np.uint8)), store.keep(np.arange(3))]
        assert alive() is None
        assert [each[1:].tolist() for each in kept] == [list(range(1, n)) for n in (10, 0, 30, 3)]
