"""The thresholds that steer a run, each with its reason.

None bears on soundness: other values give another valid set, wider or narrower, sooner or later.
Those of the compiled searches are in `kernels/search/tuning.py`, and a bound on rounding stays
beside the formula that it protects.

Work is in microseconds by `Problem.test_cost`, never by a clock, so a run repeats exactly.
A width is relative, and a gain is the share of a tile that a sweep removed, per set variable.
"""

# The schedule; docs/schedule.md explains it

# A sweep is repeated if it is expected to gain this much for each doubling of the run's work.
# Upright faces have errors of first order, which more sweeps cannot remove: they must gain more.
PRICE, UPRIGHT_PRICE = 0.1, 0.25
# On the last grid of an endless economy it must gain this, or a long run would creep on for ever.
LEAST_GAIN = 0.004
# So must one of a coarse grid, unless the set is wide.
LEAST_COARSE_GAIN = 0.002
# What a gain of the widest tile counts for, and one of any tile, which may pass it on.
WIDEST_WEIGHT, FRONT_WEIGHT = 0.5, 0.03
# A sweep that is yet to be measured may cost this much.
TRIAL_SWEEP = 2e6
# On a coarse grid, that and the work so far count for this share.
COARSE_SHARE = 0.2
# On the last grid, a wide set's gains open the way to larger ones, and count this many times.
WIDE_WEIGHT = 4.0
# On the last grid it may also test this many boxes a face, as a few plain sweeps would.
PLAIN_TESTS = 4
# The share of the work so far that the widest tiles may get at the end.
WIDEST_SHARE = 0.1
# About the least work of closing in, and the most that a first try may take.
CLOSING_WORK, CLOSING_ALLOWED = 5e5, 4e7
# Sweeps that gain this much go on first: closing in is far cheaper from the set that they leave.
QUICK_GAIN = 0.2
# Above this typical width a set is still on its way in from the bounds.
WIDE = 0.2
# Above this, splits for the complementarities give more than the successors' own conditions.
LOOSE = 0.05
# Above this it is too thick for its arbitrage faces to fix a portfolio.
ARBITRAGE_WIDTH = 0.4
# With no more searches than this to a tile out of splits, more splits have little to do.
FEW_EXHAUSTED = 0.1
# A stall is not due to the bounds' errors if this share of the ranges is within the tolerance.
UNEXPLAINED_SHARE = 0.4
# Halving the cells leaves a quarter of a width that is due to them, or at most this share.
SECOND_ORDER = 0.4
# More directions are kept for the next grid if they left at most this share of the volume.
DIRECTIONS_PAID = 0.5
# A grid must end even if the set creeps on for ever; the last one ends the run at a limit.
MOST_COARSE_SWEEPS, MOST_SWEEPS_ON_A_GRID = 200, 1000

# The tiles that a sweep tests

# A tile has moved if it gained this share of the mean gain. The others hold less than that of all.
MOVED = 0.2
# A repeated sweep leaves out the tiles that nothing has stirred, if they are this share of all.
WORTH_LEAVING_OUT = 0.3
# A tile within this share of a requested width is left alone, which leaves room for those that
# lean on it.
WITHIN_GOAL = 0.25

# The count of work

# A box test: a fixed part, the simplex by the square of a tape's columns, and the affine forms by
# their coefficients. Only its order of size matters.
LEAST_TEST_COST, TABLEAU_COST, FORM_COST = 2.0, 0.015, 0.01
# A tile that a sweep leaves out is still copied and measured.
IDLE_TILE_COST = 2.0
# A face in a cheap sweep, and all that a sweep costs beside its tests.
CHEAP_FACE_COST, LEAST_SWEEP_COST = 0.05, 1000.0
# The successors' own conditions add unknowns, and are taken to make a test this much dearer.
LOOK_AHEAD_COST = 10
# Before any sweep, a grid is refused only if it would not fit in memory with this share alive.
LEAST_LIVE = 0.1

# Showing a set that is not finished

# Up to so many state cells it is shown on the grid asked for; more would cost more than its sweeps.
CHEAP_CELLS = 1 << 16
# A run that is told to stop may soon be killed, so it makes at most so many flags,
CHEAP_FLAGS = 1 << 24
# for at most so many seconds. This clock affects what is shown, and never how the run resumes.
HASTY_SECONDS = 0.7

# The effort of a search for a face

# By level, its most splits.
FACE_SPLITS = (8, 32, 128, 512)
# An error below this share of the tile's width is left alone. Upright faces err more anyway.
TOLERANCE, UPRIGHT_TOLERANCE = 0.01, 0.03
# A range narrower than this share of its value is settled, and needs no explanation.
SETTLED_WIDTH = 1e-9

# Cheap sweeps

# After one full sweep: enough for a root of 0.99 to remove 95% of a width.
MOST_CHEAP_SWEEPS = 300
# They go on while faces fall by this share of their tile's width, or under a root near 1 by that.
NOTABLE_FALL, SLOW_FALL = 1e-3, 1e-6
# This share of faces that still fall is not worth a pass over all, after so many sweeps.
STRAGGLERS, WAIT_FOR_STRAGGLERS = 0.005, 40

# Shaving an upright set

# A slice's depth, as a share of its range: on a new grid; over the expected fall; and the least.
FIRST_DEPTH, NEXT_DEPTH, LEAST_DEPTH = 0.25, 1.0, 5e-4
# A pass whose slices were this many times deeper than its gain may have missed more.
DEPTH_PER_FALL = 4.0
# The fields of a `Blade` from its growth on. While all faces fall alike, two slices will do. The
# last ones to fall need a search, and so does a trial, which has no second pass.
ROUGH_SLICES, CLOSE_SLICES, TRIAL_SLICES = (0.5, 1, 2, 1.0), (2.0, 2, 6, 1.0), (1.0, 2, 6, 0.25)
# Until near the end, states and unshaved unknowns are narrowed in one of so many passes.
THOROUGH_EVERY = 8
# The gain still to come at which passes end: if the cells explain the widths, and if they do not.
ROUGHLY, CLOSELY = 0.3, 0.01
# Gains that do not fade count as fading by this ratio, and a grid ends after so many passes.
SLOWEST_RATIO, MOST_PASSES = 0.99, 2000
# So few tiles cost less than the rest of a sweep: they get a search, or their grid is passed over.
FEW_SHAVED = 128
# The passes of one sweep, between two chances to save; and of one that needs no thread to watch it.
SHAVING_WORK, BRIEF_WORK = 1e5, 2e4
# A slice's test by the nodes and look-ups of its tape, and the usual slices of a tile.
NODE_COST, LOOK_UP_COST, TESTS_PER_SHAVE = 0.005, 0.05, 5
# No upright tile is thinner than the set's move across its cell. So many times that is near enough:
# on a coarse grid, and on the last.
COARSE_MOVES, FINAL_MOVES = 2.5, 1.6
# Dear linear programs take over if one sweep of them would gain this.
PROGRAMS_PAY = 0.002
# The state cells on which those two are tried.
CELLS_SAMPLED, PROGRAMS_SAMPLED = 64, 48

# Searches for holes

# By level, the most splits of one tile. It is covered whole, so it needs more than a face.
HOLE_SPLITS = (32, 256, 2048, 16384)
# Slices along one variable multiply far more slowly than boxes, so they get this many times more.
SLICE_FACTOR = 4
# A gap divides a tile if it is this share of a stored cell: a thinner one would hardly show.
GAP_IN_CELLS = 0.5
# A window counts as at least so many cells here, so a variable of one cell keeps its branches.
LEAST_CELLS_FOR_GAPS = 64

# More directions

# Pairs of faces. A test's work grows with their square.
MOST_DIRECTIONS = 48
# Tiles that are asked what their faces rest on. All tiles share the directions, so few serve.
DIRECTION_SAMPLES = 3
# Directions closer than this angle, with the set scaled to a cube, count as one.
LEAST_ANGLE = 0.002
# Probes lean this far off the axes, where the bounds of other variables may hold a face up.
PROBE_SLANT = 0.1
# In the search for arbitrage, a singular value or a pivot below this is rounding.
NEGLIGIBLE_WEIGHT = 1e-9
# Weights keep so many decimals, so that rounding does not pass for a slant.
WEIGHT_DECIMALS = 9

# The measure of a gain: lengths are padded, so that a loss too small to matter counts for little

# A state's range, by this share of its cell.
STATE_PADDING = 0.1
# A variable's range, by this share of a stored cell: less would not show in the result.
VARIABLE_PADDING = 0.25
# A window counts as at least so many cells here, so a variable of one cell still shows gains.
LEAST_CELLS_FOR_GAINS = 16
# The width along a direction, by this share of the windows that it crosses.
SLANTED_PADDING = 0.01
# A length below this share of a value, or of a declared range, is rounding.
NOISE = 1e-12

# Grids

# Default cells to an axis, by the number of such axes. The work grows with their product.
STATE_CELLS, STATE_CELLS_BEYOND = {1: 256, 2: 48, 3: 16, 4: 8}, 4
# The store has a flag for every combination of the variables' cells, in each state cell.
VARIABLE_CELLS, VARIABLE_CELLS_BEYOND = {1: 256, 2: 32, 3: 8, 4: 4}, 1
# Without states, the variables get those flags too.
FREE_VARIABLE_CELLS = {1: 1024, 2: 128, 3: 32, 4: 16}
# The first grid takes the most sweeps: at most so many cells a side, and their square in all.
COARSEST_CELLS = 16
# Between one grid and the next. With one state, cells are cheap enough for a long step.
GRID_STEP, ONE_STATE_GRID_STEP = 2, 8

# Reaching a requested width

# Two refinements in a row that leave this share of the width have found the set's own.
NO_GAIN = 0.8
# A grid is chosen for this many times less width, so that a near miss costs no further grid.
WIDTH_MARGIN = 1.1
# Where rounding to the variables' cells adds this share to the width, they must be finer too,
ROUNDING_MATTERS = 0.2
# until the target is this many times what they add,
ROUNDING_MARGIN = 2
# but by no more than this factor at once, since the flags grow with its power.
MOST_VARIABLE_STEP = 8

# Shares: the tiles that each rank owns

# Tiles move between ranks once the busiest has this much more than an equal share of the work.
IMBALANCE = 0.02
# A tile's work is its tests, and about so many more for its cheap sweeps.
TESTS_BESIDE = 2.0
# In a share, a tile counts for its work and for this much of the average one's.
IDLE_TILE_WEIGHT = 0.1
# A choice that one rank makes for all looks at about so many tiles.
SAMPLED_TILES = 2**14
# The proofs get at most about so many windows, and those of a larger set are merged.
MOST_WINDOWS = 2**16
# Bytes. A larger result stays in its store, if it has one, and is not sent to every rank.
LARGEST_GATHERED = 2**25

# Slabs: the runs of tiles that a rank's threads take in turn

# A small cover is cut into few slabs, to fill the lanes, and a large one into many.
FEW_SLABS, MANY_SLABS = 64, 2**14
# Between the two, slabs have so many tiles: two groups.
USUAL_SLAB = 128
# No slab is longer, so that the threads finish together.
LONGEST_SLAB = 2048
# A slab has at least this much work, or calling the kernel would cost more.
WORK_WORTH_A_CALL = 1000
# A slab of more than half so many tiles has a multiple of them, which leaves fewer lanes idle.
SLAB_MULTIPLE = 16
# Most searches end early, so a slab is expected to use one in so many of its splits.
SPLITS_PER_TEST = 8
# Tiles whose searches for faces advance together: one to a lane.
GROUP = 64
# The boxes that a kernel may hold, which bounds a thread's memory.
BOXES_AT_ONCE = 2**16
# Groups use the same memory in turn, so a slab for faces may have this many times more.
GROUPS_OF_BOXES = 4

# Room for relations, in numbers. Pages that are never written take no memory.

# For each face, look-up and corner of a cell. A search that finds no room gets no cheap sweeps.
STREAM_PER_LOOK_UP = 64
# A small cover may have up to this many times more, for its long searches, within this total.
STREAM_SPARE, WHOLE_STREAM = 32, 2**26
# A thread's slabs share blocks of about this size, so that a cheap sweep makes few calls.
STREAM_BLOCK = 1 << 24
# A cheap sweep over less than this ends before another thread would have begun.
STREAM_WORTH_A_THREAD = 200_000
# Several runs to a thread even out their unequal costs.
RUNS_PER_THREAD = 4

# One period's solutions within a finished set

# Up to so many runs of cells, tomorrow's set keeps its shape within its pieces. More are too slow.
MOST_RUNS = 4096
# Before a query reads tomorrow's cells of a large set, today's conditions get so many passes.
SETTLING_PASSES = 4
# So many tiles are narrowed at a time, which bounds the memory.
PERIOD_TILES = 2**14
# Tomorrow's set stays as it is, so tiles settle early and these only end the stubborn ones.
MOST_PERIOD_SWEEPS, MOST_PERIOD_DIVISIONS = 40, 8
# A tile is tested again if one of its sides shrank to this share, which changes its relaxation,
SHRUNK_SIDE = 0.7
# and if the errors of its faces are this share of a side, so that there is more to remove.
INEXACT_SIDE = 0.3
# The effort for a face. No later period rests on it, so it may be looser than a run's.
PERIOD_SPLITS, PERIOD_TOLERANCE = 8, 0.02
# The splits of a search for gaps, and the work for all of them: a query should answer at once.
FEWEST_GAP_SPLITS, MOST_GAP_SPLITS, GAP_WORK = 32, 2048, 5e5
# Only a tile that is this wide, as a share of a value, is expected to use its splits.
LOOSE_TILE = 0.05
# A gap below this share of a tile's side is too thin to be worth finding.
LEAST_GAP = 1 / 128

# The diagnosis of an empty set

# The work of each trial, and of all: the user waits for an explanation, not for a result.
TRIAL_WORK, DIAGNOSIS_WORK = 3e5, 6e7
# A trial may always make this many times the run's tests, as a set that survives takes longer.
TRIAL_TESTS = 4
# However dear, there are so many trials for each state and as many more, to reach every bound.
TRIALS_PER_STATE = 4
# A trial has this many times the state cells on which the set died, since its bounds are wider,
TRIAL_CELLS = 2
# and with one state, where cells are cheap, at least so many.
LEAST_TRIAL_CELLS = 128
# A state's bound is widened a little, which keeps cells small, and only later by much.
NEAR_WIDENING, FAR_WIDENING = 2, 16
# A variable's bound costs no cells, so one step serves.
VARIABLE_WIDENING = 4
# A set that comes back this many times wider than the tightest may be the coarse grid's doing.
LIKELY_WIDTH = 3
