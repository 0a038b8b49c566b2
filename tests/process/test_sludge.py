import numpy as np
import pytest

from connectors.errors import InputError
from tests.process.plants import daily_swing, document, model_of, series
from twin.process.sludge import FREE_VELOCITY, STIFFNESS, WEIRS, hindrance, limiting_flux

CLARIFIER = document()["clarifier"]


def test_the_sludge_age_is_the_zones_solids_over_those_that_leave_in_a_day():
    model = model_of()
    of = series(model, model.inputs(1))
    held = 2000 * of("anoxic.tss") + 2500 * (of("first.tss") + of("last.tss"))
    assert of("plant.sludge_age") == pytest.approx(
        held / (300 * of("clarifier.tss") + 17_700 * of("effluent.tss")), rel=1e-3
    )


def test_wasting_mixed_liquor_sets_the_sludge_age_whatever_the_return_flow():
    for returned in (12_000, 30_000):
        changes = {"waste_from": "first", "waste_flow": "700 m3/d", "return_flow": f"{returned} m3/d"}
        model = model_of(clarifier=CLARIFIER | changes)
        of = series(model, model.inputs(1))
        lost = 17_300 * of("effluent.tss") / of("first.tss")
        assert of("plant.sludge_age") == pytest.approx(7000 / (700 + lost), rel=0.01)
        assert of("effluent.flow") == pytest.approx(17_300 / 24)
        assert of("clarifier.tss") * returned == pytest.approx(of("last.tss") * (returned + 17_300), rel=0.01)


def test_waste_from_names_a_zone():
    with pytest.raises(InputError, match=r"clarifier\.waste_from: this plant has no 'frist'; did you mean 'first'"):
        model_of(clarifier=CLARIFIER | {"waste_from": "frist"})


def test_a_waste_pump_that_runs_ten_minutes_an_hour_gives_the_same_sludge_age():
    model = model_of(step="10 min")
    steady, pulsed = model.inputs(288), model.inputs(288)
    pulsed.plant.waste_flow *= np.tile([6, 0, 0, 0, 0, 0], 48)[:, None]
    ages = (series(model, inputs)("plant.sludge_age") for inputs in (steady, pulsed))
    assert next(ages) == pytest.approx(next(ages), rel=0.03)


@pytest.mark.parametrize("underflow", [0.05, 0.3, 0.8])
def test_the_limiting_flux_is_the_dip_of_the_flux_curve(underflow):
    solids = np.linspace(2 / hindrance(150), 40, 10_000)
    flux = solids * (FREE_VELOCITY * np.exp(-hindrance(150) * solids) + underflow)
    assert limiting_flux(150, underflow) == pytest.approx(flux.min(), rel=0.005)


def test_the_blanket_follows_the_flow_rises_with_svi_and_falls_with_more_return_flow():
    def blanket(**changes):
        model = model_of(clarifier=CLARIFIER | changes)
        of = series(model, daily_swing(model, days=2))
        return of("clarifier.blanket")[96:], of("influent.flow")[96:]

    height, flow = blanket(svi="100 mL/g")
    assert np.corrcoef(height, flow)[0, 1] > 0.8 and 0.15 < np.ptp(height) / height.mean() < 0.6
    assert blanket(svi="150 mL/g")[0].mean() == pytest.approx(1.5**STIFFNESS * height.mean(), rel=0.03)
    assert blanket(svi="100 mL/g", return_flow="27000 m3/d")[0].mean() < height.mean()


def test_the_blanket_stays_below_the_weirs_at_the_capacity_and_reaches_them_at_half_as_much_again():
    model = model_of(clarifier=CLARIFIER | {"svi": "190 mL/g", "waste_flow": "230 m3/d"})
    capacity = series(model, model.inputs(1))("clarifier.capacity")[0]

    def highest(flow):
        storm = model.inputs(48)
        storm.influent.water.array[...] *= 750 / flow
        storm.influent.flow = flow
        return series(model, storm)("clarifier.blanket").max()

    assert 750 < capacity < 2 * 1500
    assert highest(capacity) < 0.9 * 4 < WEIRS * 4 < highest(1.5 * capacity) <= 4 + 1e-6
