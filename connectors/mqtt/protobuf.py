"""Protocol Buffers' wire format. Sparkplug's Python libraries pin an old paho, and this is all that they would add."""

from connectors.live_values import Malformed

_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


class Record:
    """One message's fields, by number. Of a field that is sent twice, the last counts."""

    def __init__(self, data: bytes) -> None:
        self._integers: dict[int, int] = {}
        self._blocks: dict[int, list[bytes]] = {}
        position = 0
        while position < len(data):
            key, position = _varint(data, position)
            field, wire_type = key >> 3, key & 7
            if wire_type == _VARINT:
                self._integers[field], position = _varint(data, position)
                continue
            if wire_type == _LENGTH_DELIMITED:
                size, position = _varint(data, position)
            elif wire_type in _FIXED_SIZES:
                size = _FIXED_SIZES[wire_type]
            else:
                raise Malformed("it is not protobuf")
            if position + size > len(data):
                raise Malformed("its protobuf is cut short")
            self._blocks.setdefault(field, []).append(data[position : position + size])
            position += size

    def integer(self, *fields: int) -> int | None:
        """The first of these fields that is present, unsigned."""
        for field in fields:
            if field in self._integers:
                return self._integers[field]
        return None

    def blocks(self, field: int) -> list[bytes]:
        return self._blocks.get(field, [])

    def block(self, field: int) -> bytes:
        return self._blocks.get(field, [b""])[-1]

    def text(self, field: int) -> str:
        return self.block(field).decode(errors="replace")

    def records(self, field: int) -> list["Record"]:
        return [Record(block) for block in self.blocks(field)]


def _varint(data: bytes, start: int) -> tuple[int, int]:
    if start < len(data) and data[start] < 0x80:
        return data[start], start + 1
    number = 0
    for count, byte in enumerate(data[start : start + 10]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number, start + count + 1
    raise Malformed("its protobuf is cut short")
