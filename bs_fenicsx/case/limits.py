"""Limits on input, well above real use. Past one, a case is refused before any memory is taken."""

MAX_UNKNOWNS = 4_000_000
MAX_UNKNOWN_STEPS = 2_000_000_000  # unknowns times steps: some minutes of work
MAX_DEGREE = 12
MAX_STEPS = 1_000_000
MAX_DATES = 20_000
MAX_FORMULA_LENGTH = 10_000
MAX_FORMULA_DEPTH = 150
MAX_CASE_FILE_BYTES = 2_000_000
MAX_TABLE_ENTRIES = 100_000
MAX_TABLE_BYTES = 10_000_000

MAX_AMOUNT = 1e15
MAX_YEARS = 200.0
MAX_VOL = 500.0
MAX_RATE = 100.0
MAX_GROWTH = 300.0  # of abs(rate) * maturity: exp of twice this, times MAX_AMOUNT, is still a float
MAX_JUMPS = 100_000  # expected up to maturity
TINY = 1e-30  # a smaller number is read as 0, so that no product of inputs underflows
