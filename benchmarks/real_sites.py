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
