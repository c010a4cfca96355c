def parse(
    text: bytes, lines: int, roles: bytes, sep: bytes, decimal: bytes, /
) -> tuple[bytearray, bytearray] | None:
    """Column by column: the numbers as float64, and where each label starts and ends as int32."""
