"""How far forecasts look ahead, and how much of the past they go by.

A percentage beside a constant in this package is how much worse forecasts get with the other value that is named
there. docs/forecasts.md says how that is scored.
"""

import numpy as np

from twin.plant.clock import DAY, HOUR

LEAD_HOURS = np.arange(1, 25)
LEADS = HOUR * LEAD_HOURS
MEMORY = 14 * DAY  # of a shape, a weight or a width. Endless for the shape: 0.2 %
LEVEL_MEMORY = 5 * DAY  # of a level, and of the physics' bias. No memory of the bias: 1.1 %
# Independent outcomes that a first guess counts for. Forecasts that look over the same hours count as one. 0.5: 0.1 %
PRIOR_OUTCOMES = 2.0
