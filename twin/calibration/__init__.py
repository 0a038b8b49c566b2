"""`twin calibrate`: from a rough plant file and a record to a fitted file. docs/calibration.md has the method."""
