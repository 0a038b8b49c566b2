"""The biologies that a plant can have. Each is compiled only when a plant has it."""

from twin.plant.schema import Plant
from twin.process import asm1, phosphorus
from twin.process.biology import Biology

ASM1 = Biology("ASM1", [asm1.PART])
WITH_PHOSPHORUS = Biology("WITH_PHOSPHORUS", [asm1.PART, phosphorus.PART])
BIOLOGIES = ASM1, WITH_PHOSPHORUS


def biology_of(plant: Plant) -> Biology:
    return WITH_PHOSPHORUS if plant.has_phosphorus else ASM1


def in_one_gram(chemical: str) -> dict[str, float]:
    """What a dose adds to each component, for each g of metal or of COD."""
    return {"s_s": 1.0} if chemical == "carbon" else phosphorus.in_one_gram(chemical)
