"""All that a twin keeps from step to step, how it is saved, and how the formats of earlier releases are read."""
