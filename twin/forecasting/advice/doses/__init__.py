"""Advice on the doses of metal and carbon, and on the nitrate recycle that goes with carbon. See docs/dosing.md."""
