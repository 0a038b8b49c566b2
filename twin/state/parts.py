"""The parts of a twin that change from step to step."""

import numpy as np

from twin.accounts.ledger import Ledger
from twin.blowers.house import BlowerHouse
from twin.forecasting.forecaster import Forecaster
from twin.forecasting.overload import OverloadWatch
from twin.judging.settling import SettlingResults
from twin.judging.trust import Judge
from twin.judging.upsets import UpsetWatch
from twin.plant.schema import Plant
from twin.sludge.ages import Ages
from twin.solids import water_line
from twin.tracking.climate import Climate
from twin.tracking.tracker import Tracker


class Parts:
    """Those that `SAVED` leaves out are saved by themselves, since each may start afresh while the others go on."""

    SAVED = ("tracker", "upsets", "settling", "overloads", "judge", "ledger", "age")

    def __init__(self, filed: Plant, issues_forecasts: bool) -> None:
        self.filed, self.plant = filed, water_line(filed)
        self.climate, self.blowers = Climate(filed, self.plant), BlowerHouse(self.plant)
        self.tracker = Tracker(self.plant, self.climate.rain)
        self.upsets, self.judge = UpsetWatch(self.plant), Judge(self.plant, self.tracker.sensors)
        self.ages, self.settling = Ages(self.plant), SettlingResults(self.plant)
        self.overloads = OverloadWatch(self.plant)
        self.forecaster, self.ledger = Forecaster(self.plant, self.tracker.past, issues_forecasts), Ledger(filed.step)
        self.age = np.array(0)  # s of steps taken

    def fit(self, time: int) -> None:
        """Learn from the recent past."""
        self.climate.rain.fit()
        self.blowers.fit()
        self.tracker.fit()
        self.upsets.fit(time, self.tracker.past)

    def review(self, time: int) -> None:
        self.tracker.setpoints.fit(self.tracker.past)
        self.judge.review(time, self.tracker)
