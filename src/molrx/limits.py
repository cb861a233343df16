"""Limits on input, checked before any large allocation. config/README.md lists them."""

CONFIG_BYTES = 1_000_000
CONFIG_DEPTH = 20
CONFIG_VALUES = 200_000  # after aliases are expanded
TABLE_BYTES = 100_000_000  # taps, traces and bit files
CODE_BYTES = 20_000_000

INDEX_ROWS = 10_000  # traces in a batch

MEMORY = 100_000  # L
SAMPLES = 256  # N
TAPS = 5_000_000  # E·C·L·N, summed over the channels of one scenario
LEVELS = 16  # Q
EMITTERS = 16  # E
COUNTERS = 64  # C
ALL_SAMPLES = 1024  # C·N
PRIOR = 0.001  # the least probability of a level
AMOUNT_GAP = 1e-6  # the least difference between two levels, as a share of M
CODE_WORDS, CODE_LENGTH = 2**16, 64  # of a codebook
CONSTRAINT_LENGTH = 15  # of a convolutional code
STATES = 2**16  # of a transmitter
INPUTS = 256  # of each of its states
RELEASES = 256  # its different pairs of a symbol and an amount
BRANCHES = 2**22  # of its trellis
TRELLIS_WINDOW = 16  # bits in L' symbols of banded MLSD, or in L of full MLSD
TRELLIS_NUMBERS = 12_000_000  # 2^L'·N², the size of the branch tables
PATHS = 65_536  # of the beam search
PATH_SAMPLES = 2**20  # its paths·N
FILTER_SAMPLES = 2_000  # L'·N of MLDA and MMSE
TRAINING_SAMPLES = 20_000_000  # bits·N of a detector that learns
FRAME_SAMPLES = 2_000_000  # pilots·N, and frame_bits·N
SETTLING = 65_536  # symbols that a user's detector may take to settle
WAITING = 2**22  # symbols that a detector may hold before it decides them
WANDER_REACH = 4  # standard deviations
WANDER_DISTANCES = 65  # distances at which the taps of a wandering link are computed
ORDER = 24  # m; the weights of D^m sum to 2^m, which must leave digits for the signal
LOG10_RATE = 15  # M and λs; counts stay whole numbers in a float64
DESIGN_LOG10_MOLECULES = 14.0  # the end of the scan for a target BER
DESIGN_LOG10_PARTICLES = 6.0  # the same, where each molecule is followed

POINTS = 10_000  # per scenario
RECEIVERS = 1_000  # per scenario
ROWS = 100_000  # points times receivers, per scenario
PANELS = 36  # per figure
SCENARIOS = 1_000
SHARDS = 100_000  # per scenario
BITS = 10**15
