"""Fields that do not keep to whole bytes, highest bit first."""


class BitWriter:
    def __init__(self) -> None:
        self._value = self.length = 0

    def put(self, width: int, *values: int) -> None:
        for value in values:
            self._value = self._value << width | value & (1 << width) - 1
            self.length += width

    def to_bytes(self, padding: int = 0) -> bytes:
        """Fill the last byte with the highest bits of the byte `padding`."""
        spare = -self.length % 8
        return (self._value << spare | padding >> 8 - spare).to_bytes((self.length + spare) // 8)


class BitReader:
    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data), 8 * len(data)

    def take(self, width: int) -> int:
        if width > self._left:
            raise EOFError
        self._left -= width
        return self._value >> self._left & (1 << width) - 1
