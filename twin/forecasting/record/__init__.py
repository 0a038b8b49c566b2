"""Forecasts from the plant's own record, which know no physics.

Both work on square roots, since flows and concentrations have long tails that would otherwise rule a fit.
"""
