"""The real sites that the tests and benchmarks use, as sections for diverge.toml."""

M42 = """
[sites.j7]
entry = "M42/6443A"
feed_1 = [1]
bifurcating = 2
feed_2 = [3, 4]
exit_1 = ["M42/6455J1", "M42/6455J2"]
exit_2 = "M42/6455A"

[sites.j3a]
entry = "M42/6283A"
feed_1 = [1]
bifurcating = 2
feed_2 = [3]
exit_1 = "M42/6289A"
"""

M42_RAMPS = """
[sites.j2]
entry = "M42/6184A"
bifurcating = 1
feed_2 = [2, 3]
exit_1 = "M42/6190J"
exit_2 = "M42/6190A"

[sites.j3]
entry = "M42/6230A"
bifurcating = 1
feed_2 = [2, 3]
exit_1 = "M42/6236J"
exit_2 = "M42/6241A"
exit_1_name = "A435"
exit_2_name = "M42 north"

[sites.j10]
entry = "M42/6616A"
bifurcating = 1
feed_2 = [2]
exit_1 = "M42/6621J"
exit_2 = "M42/6621A"
"""

DUTCH = """
[sites.a2-first]
entry = "0021hrr0522ra"
feed_1 = [1, 2, 3, 4]
bifurcating = 5
exit_1 = "0021hrr0526ra"

[sites.a2-second]
entry = "A2R_52.17985N"
feed_1 = [1, 2, 3, 4]
bifurcating = 5
exit_1 = "A2R_52.17433N"

[sites.a4]
entry = "0041hrl0154ra"
feed_1 = [1, 2, 3, 4, 5]
bifurcating = []
feed_2 = [6]
exit_1 = "0041hrl0151ra"
"""

# Real lanes over weeks. Their exits are made up, as 8% of the entry.
WEEKS = "".join(
    f"""
[sites.{station}]
entry = {station}
feed_1 = {list(range(1, lanes))}
bifurcating = {lanes}
exit_2 = "{station}-made-up-exit"
"""
    for station, lanes in ((402379, 4), (422116, 4), (1211682, 2))
)
