"""The largest inputs that we accept. Each is far above real use; docs/case-files.md lists them."""

CASE_FILE_BYTES = 200_000
FORMULA_LENGTH = 2_000
FORMULA_DEPTH = 100
PARAMETERS = 32
CELLS = 1_000_000
STEPS = 1_000_000
CELL_STEPS = 20_000_000_000
SAMPLES = 1_000_000_000
TRAINING = 2_000
MODES = 5_000
BOXES = 1_024
