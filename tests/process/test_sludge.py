import pytest

from connectors.errors import InputError
from tests.process.plants import document, model_of, series

CLARIFIER = document()["clarifier"]


def test_the_sludge_age_is_the_zones_solids_over_those_that_leave_in_a_day():
    model = model_of()
    of = series(model, model.inputs(1))
    held = 2000 * of("anoxic.tss") + 2500 * (of("first.tss") + of("last.tss"))
    assert of("plant.sludge_age") == pytest.approx(held / (300 * of("clarifier.tss") + 17_700 * of("effluent.tss")))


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
