"""`twin demo`: a virtual plant, its SCADA system and the daemon in one process."""

from pathlib import Path

PLANT_FILE = Path(__file__).with_name("plant.toml")
