"""Check the team on three ranks, as nodes of two and one."""

import numpy as np

from setcorr.parallel import launcher, node, team
from setcorr.parallel.board import Board
from setcorr.parallel.gauge import Gauge
from setcorr.parallel.world import world

ranks = team.Team()
assert (ranks.size, ranks.nodes) == (3, 2)
assert sum(ranks.gather(ranks.threads)) <= max(len(launcher.allowed_cores()), 3)

# One copy for each node: rank 1 sees what rank 0 writes, and rank 2 does not.
array = ranks.build((1000, 3), float, lambda rows: 0.0)
if ranks.leads:
    array[5] = 1.0
ranks.meet()
assert ranks.gather(array[5, 0]) == [1.0, 1.0, 0.0]

# Only changed rows travel, here in messages far shorter than they need.
sent, node.LONGEST_MESSAGE = [], 20
team.join = lambda *arguments: sent.append(len(arguments[2])) or node.join(*arguments)
board = Board(ranks, ranks.build((900, 3), float, lambda rows: 0.0))
values = np.zeros((300, 3))
values[7], values[9] = ranks.rank + 1, -0.0
board.write(slice(300 * ranks.rank, 300 * ranks.rank + 300), values)
whole = board.settle()
assert whole[7::300, 0].tolist() == [1, 2, 3] and np.signbit(whole[9::300]).all()
assert ranks.gather(sent) == [[4, 4], [], [2, 2]]

for count in (0, 1, 2, 50):
    done = ranks.gather(list(ranks.deal(lambda task: task, range(count))))
    assert sorted(sum(done, [])) == list(range(count))

# A window is used again only when no view of it is left.
kept = ranks.build((100_000,), float, lambda rows: 7.0)[10:20]
for _ in range(50):
    ranks.build((100_000,), float, lambda rows: 0.0)
assert (kept == 7.0).all() and len(node.node_of(world())._windows) < 8

# Nodes of two ranks and of one need different room, and must still make the same calls.
ranks.gauge = Gauge(2.0**40, ranks.node_size)
ranks.require_room(0, 6e6)
assert ranks.total(7) == [21]

assert ranks.on_leader(lambda: team.Team().size) == 1
print("checked")
