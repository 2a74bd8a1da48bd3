import copy
import pickle

import numpy as np
import pytest

import halo


def test_from_j2000_gives_a_value_that_unpacks():
    flown = halo.propagate([9e4, 0, 0, 0, 2, 0.5], "2027-01-01", 1, step_s=40_000)
    rotating = halo.from_j2000(flown, system="sun-earth")
    for same in (halo.from_j2000(flown, system="sun-earth"), pickle.loads(pickle.dumps(rotating)), copy.copy(rotating)):
        times, states = same
        assert (same == rotating, same != rotating, hash(same)) == (True, False, hash(rotating))
        assert (times.flags.writeable, states.flags.writeable, same.system.name) == (False, False, "sun-earth")
    assert rotating != halo.from_j2000(flown)
    with pytest.raises(AttributeError):
        rotating.system = None
    changed = rotating._replace(states=np.array(rotating.states[:, :3]))
    assert halo.to_j2000(changed, "2027-01-01").positions_km == pytest.approx(flown.positions_km, abs=1e-5)
