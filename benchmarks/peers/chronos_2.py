"""Forecasts by Chronos-2 (Ansari et al. 2025), a pretrained model that is given the readings and nothing else.

It gets `series`, by variable and step, and forecasts them together from each row in `issued`. It answers with the
median and the central 90 %, by forecast, variable, quantile and step ahead.
"""

import json
import sys

import numpy as np
import torch
from chronos import Chronos2Pipeline

CONTEXT = 2048  # steps: three weeks. It can take more, but its time grows with them

given = json.load(sys.stdin)
series = np.array(given["series"], dtype=np.float32)
pipeline = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
forecasts = []
for row in given["issued"]:
    known = torch.from_numpy(series[:, : row + 1][:, -CONTEXT:])
    quantiles, _ = pipeline.predict_quantiles([known], given["steps"], quantile_levels=[0.5, 0.05, 0.95])
    forecasts.append(quantiles[0].transpose(1, 2).tolist())
print(json.dumps({"forecasts": forecasts}))
