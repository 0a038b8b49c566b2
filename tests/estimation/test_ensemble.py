import numpy as np

from tests.twins import plant_of
from twin.estimation.ensemble import Ensemble
from twin.estimation.tuning import MOST_SUBSTRATE


def test_corrections_cannot_heap_up_slow_substrate():
    ensemble = Ensemble(plant_of("fjord"), probes=1)
    ensemble.start(0, None)
    zones, rows = ensemble.state.zones, [name.endswith(".x_s") for name in ensemble.quantities]
    first = zones.x_s.copy()
    for _ in range(50):
        ensemble.unpack(ensemble.packed() + 100.0 * np.array(rows)[:, None])
    assert (zones.x_s > first).any() and (zones.x_s <= np.maximum(first, MOST_SUBSTRATE * zones.x_bh)).all()
