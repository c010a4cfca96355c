"""How large an input may be, and the pieces that it is handled in."""

# Far above real use, and low enough that a wrong file is refused before it fills the memory.
MAX_LINE_BYTES = 32 << 20
MAX_COLUMNS = 1_000_000
MAX_CURVE_POINTS = 1_000_000
# A column with more values holds ids or measurements. It also lets a byte say which channel a point has.
MAX_CHANNELS = 256
# The most that a spreadsheet's cell holds. Ids are hashed, sorted and written several times over.
MAX_ID_LENGTH = 32_767
# Several times what a spreadsheet leaves below a table, and skipped in a few seconds.
MAX_EMPTY_LINES = 10_000_000
MAX_EMPTY_BYTES = 256 << 20
# A sheet is held as a rectangle. This many empty cells take seconds, and data are hardly sparser than this.
MAX_EMPTY_CELLS = 2_000_000
MAX_EMPTY_PER_FILLED_CELL = 20
# Sums of squares of larger numbers could overflow a float64.
MAX_MAGNITUDE = 1e100

# 16 MB per array of a batch: small beside the process, large beside the cost of a Python call.
BATCH_POINTS = 2_000_000
# A part is one task for a thread: worth its overhead, yet a million curves give every core several.
PART_CURVES = 32_768
