import numpy as np
import pytest

from twin.calibration.draft import Draft
from twin.onboarding.balances import check_balances
from twin.process.model import ProcessModel

SIGNALS = ("influent.flow", "basin.tss", "effluent.tp", "ferric.dose")


def works(waste_flow):
    grid = {"submergence": "5 m", "sote": "30 %", "rated_airflow": "3000 Nm3/h"}
    return Draft.of({
        "name": "works",
        "step": "1 h",
        "influent": {"flow": "500 m3/h", "cod": "400 mg/L", "tkn": "45 mg/L", "tp": "7 mg/L"},
        "zones": [{"name": "basin", "volume": "6000 m3", "diffusers": grid}],
        "dosing": [{"name": "ferric", "zone": "basin", "chemical": "iron", "strength": "182 g/L", "dose": "25 L/h"}],
        "clarifier": {"area": "1500 m2", "depth": "4 m", "return_flow": "500 m3/h", "waste_flow": waste_flow},
        "signals": {name: {} for name in SIGNALS},
    })  # fmt: skip


def test_the_phosphorus_balance_checks_the_wastage():
    model = ProcessModel(works("8 m3/h").given)
    inputs = model.inputs(5 * 24, members=2)
    outputs = model.run(model.steady_state(model.inputs(24, members=2)), inputs)
    noise = np.random.default_rng(0).normal(1, 0.01, 5 * 24)
    columns = {name: model.variable(name, inputs, outputs)[:, 0] * noise for name in SIGNALS}
    steps = [(3600 * (n + 1), {name: float(x[n]) for name, x in columns.items()}) for n in range(5 * 24)]

    def phosphorus(waste_flow):
        return next(each for each in check_balances(works(waste_flow), steps, []) if each.subject == "phosphorus")

    sound, wrong = phosphorus("8 m3/h"), phosphorus("24 m3/h")
    assert (sound.level, sound.value) == ("ok", pytest.approx(1, abs=0.08))
    assert (wrong.level, "clarifier.waste_flow" in wrong.message) == ("warning", True)
