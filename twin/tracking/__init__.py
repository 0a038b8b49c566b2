"""A step's way from its readings to its estimate, through screening, the filter and what was learned."""
