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
MODEL_FILE_BYTES = 2_000_000_000
MESH_FILE_BYTES = 200_000_000
TABLE_BYTES = 100_000_000
TABLE_ROWS = 1_100_000
UNPACKED_BYTES = 300_000_000  # of an xlsx file
SEED = 2**63 - 1
OUTPUTS = 64
RUNS = 2_000  # of another solver
RUN_VALUES = 100_000_000  # runs × times × fields × points
RUN_FILE_BYTES = 200_000_000
RUN_TABLE_BYTES = 2_000_000
ZIP_BYTES = 1_000_000_000  # of runs, packed or unpacked
ZIP_MEMBERS = 10_000
WORKBOOKS = 10  # among which the table of runs is sought
