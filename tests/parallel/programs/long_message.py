"""Send more than 2 GiB from one node to another."""

import numpy as np

from setcorr.parallel.node import join
from setcorr.parallel.world import world

ranks, count = world(), 2**28 + 1000
mine = np.zeros(count if ranks.rank == 1 else 3)
mine[0], mine[-1] = 10 + ranks.rank, 20 + ranks.rank
whole = join(ranks, ranks.rail, mine)
assert len(whole) == count + 3 and whole[[0, 2, 3, -1]].tolist() == [10, 20, 11, 21]
print("checked")
