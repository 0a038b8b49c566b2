"""How far forecasts look."""

import numpy as np

from twin.plant.clock import HOUR

LEAD_HOURS = np.arange(1, 25)
LEADS = HOUR * LEAD_HOURS
