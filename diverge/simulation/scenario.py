"""The simulated diverge, written as SUMO's input files.

    entry lane 1 (feed_1)      ------------->  exit 1, lane 1
                                        .--->  exit 1, lane 2
    entry lane 2 (bifurcating) --------<
                                        '--->  exit 2, lane 1
    entry lane 3 (feed_2)      ------------->  exit 2, lane 2

Lanes are numbered from the median, as PeMS does, so exit 1 is the left branch.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree

LANES = {"entry": 3, "exit_1": 2, "exit_2": 2}
ENTRY_LENGTH_M = 2000
EXIT_LENGTH_M = 500
SPEED_LIMIT_KMH = 100
WARM_UP_S = 900
LOOP_INTERVAL_S = 300

# A lane change after the entry loops is misread as bifurcating-lane use, so they hug the gore.
LOOP_POSITION_M = {"entry": ENTRY_LENGTH_M - 10, "exit_1": 100, "exit_2": 100}

# Each class of vehicle has its own way through the gore: (entry lane, exit, exit lane).
CLASS_PATHS = {
    "f_1": (1, "exit_1", 1),
    "b_1": (2, "exit_1", 2),
    "f_2": (3, "exit_2", 2),
    "b_2": (2, "exit_2", 1),
}


@dataclass(frozen=True)
class Demand:
    """Mean arrival rates for the two exits, held for a while. Arrivals are Poisson."""

    duration_s: int
    exit_1_vph: float
    exit_2_vph: float


@dataclass(frozen=True)
class Scenario:
    """Demands in time order. A warm-up at the first one's rates comes before them."""

    demands: tuple[Demand, ...]
    keep_right: bool = False
    feed_2_limit_kmh: float = SPEED_LIMIT_KMH

    @property
    def end_s(self) -> int:
        return WARM_UP_S + sum(demand.duration_s for demand in self.demands)


def lane_id(road: str, lane: int) -> str:
    return f"{road}_{_lane_index(road, lane)}"


def write_inputs(scenario: Scenario, folder: Path) -> None:
    _write(folder / "nodes.xml", "nodes", _nodes())
    _write(folder / "edges.xml", "edges", _edges(scenario))
    _write(folder / "connections.xml", "connections", _connections())
    _write(folder / "routes.xml", "routes", _traffic(scenario))
    _write(folder / "detectors.xml", "additional", _detectors(scenario))


def _lane_index(road: str, lane: int) -> int:
    """SUMO counts lanes from the right, and from 0."""
    return LANES[road] - lane


def _nodes() -> Iterator[Element]:
    yield _element("node", id="start", x=-ENTRY_LENGTH_M, y=0)
    yield _element("node", id="gore", x=0, y=0)
    yield _element("node", id="end_1", x=EXIT_LENGTH_M, y=50)
    yield _element("node", id="end_2", x=EXIT_LENGTH_M, y=-50)


def _edges(scenario: Scenario) -> Iterator[Element]:
    entry = _edge("entry", "start", "gore", ENTRY_LENGTH_M)
    feed_2 = _lane_index("entry", 3)
    entry.append(_element("lane", index=feed_2, speed=scenario.feed_2_limit_kmh / 3.6))
    yield entry
    yield _edge("exit_1", "gore", "end_1", EXIT_LENGTH_M)
    yield _edge("exit_2", "gore", "end_2", EXIT_LENGTH_M)


def _edge(road: str, start: str, end: str, length_m: int) -> Element:
    return _element(
        "edge",
        id=road,
        from_=start,
        to=end,
        length=length_m,
        numLanes=LANES[road],
        speed=SPEED_LIMIT_KMH / 3.6,
    )


def _connections() -> Iterator[Element]:
    for entry_lane, road, exit_lane in CLASS_PATHS.values():
        yield _element(
            "connection",
            from_="entry",
            to=road,
            fromLane=_lane_index("entry", entry_lane),
            toLane=_lane_index(road, exit_lane),
        )


def _traffic(scenario: Scenario) -> Iterator[Element]:
    no_preferred_side = {} if scenario.keep_right else {"lcKeepRight": 0, "lcSpeedGainRight": 1}
    # This headway gives a lane the paper's capacity of about 1,100 veh/h.
    yield _element(
        "vType", id="car", carFollowModel="Krauss", sigma=0.5, tau=2.7, **no_preferred_side
    )
    for road in ("exit_1", "exit_2"):
        yield _element("route", id=road, edges=f"entry {road}")

    first = scenario.demands[0]
    begin_s = 0
    for demand in (Demand(WARM_UP_S, first.exit_1_vph, first.exit_2_vph), *scenario.demands):
        for road, vph in (("exit_1", demand.exit_1_vph), ("exit_2", demand.exit_2_vph)):
            yield _element(
                "flow",
                id=f"{road}_at_{begin_s}",
                type="car",
                route=road,
                begin=begin_s,
                end=begin_s + demand.duration_s,
                period=f"exp({vph / 3600:.6f})",
                departLane="best",
                departSpeed="avg",
            )
        begin_s += demand.duration_s


def _detectors(scenario: Scenario) -> Iterator[Element]:
    for road, lanes in LANES.items():
        for lane in range(1, lanes + 1):
            yield _element(
                "inductionLoop",
                id=f"{road}/{lane}",
                lane=lane_id(road, lane),
                pos=LOOP_POSITION_M[road],
                period=LOOP_INTERVAL_S,
                file="loops.out.xml",
            )
    # The exit lane that a vehicle enters tells its class, which no loop can see.
    yield _element(
        "laneData",
        id="classes",
        edges="exit_1 exit_2",
        begin=WARM_UP_S,
        end=scenario.end_s,
        file="lanes.out.xml",
    )


def _element(tag: str, **attributes: object) -> Element:
    return Element(tag, {name.removesuffix("_"): str(value) for name, value in attributes.items()})


def _write(path: Path, tag: str, children: Iterable[Element]) -> None:
    root = Element(tag)
    root.extend(children)
    ElementTree(root).write(path, encoding="utf-8")
