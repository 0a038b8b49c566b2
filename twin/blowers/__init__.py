"""The blower house: its machines, its header and the power that they take. docs/blowers.md describes it."""
