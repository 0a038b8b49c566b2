from tests.forecasting.outlooks import outlook_of
from twin.forecasting.advice import advise
from twin.forecasting.advice.bounds import Allowed
from twin.forecasting.advice.parts import Part, Pulled, Share
from twin.plant.clock import DAY
from twin.service.served_values import ServedValues
from twin.service.setpoints import Exit

DOSE = "ferric.dose"


def test_a_further_kind_of_advice_joins_the_document_and_passes_the_same_exit(monkeypatch):
    part = Part(
        lambda occasion, _: Share({DOSE: 40.0}, {DOSE: 20.0}, "Dose less.", keys={"end": occasion.day().times[-1]}),
        lambda plant, present: {DOSE: Pulled("dose", Allowed(10.0, 60.0, 5.0, 10.0, "L/h"), 50.0)},
    )
    monkeypatch.setattr("twin.forecasting.advice.further.PARTS", [part])
    outlook = outlook_of()
    advice, served = advise(outlook), ServedValues()
    assert (advice["dose"], advice["set"][DOSE], advice["lines"][-1]) == ({"ferric": 20}, 20, "Dose less.")
    assert advice["instruction"][-1] == {"setting": DOSE, "tag": None, "present": 40, "advised": 20}
    assert advice["end"] == outlook.time + DAY

    served.setpoints(message := Exit(outlook.plant).following(outlook.time, advice, {}))
    assert (message["valid"], message["dose"], served.taken()["setpoints.ferric.dose"]) == (True, {"ferric": 35}, 35)
    message = Exit(outlook.plant).following(outlook.time, advice | {"dose": {"ferric": 5.0}}, {})
    assert (message["valid"], message["dose"]) == (False, {"ferric": 50}) and "10 to 60 L/h" in message["reason"]
