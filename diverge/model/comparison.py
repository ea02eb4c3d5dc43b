"""Our fit and every baseline, from the same observations."""

from dataclasses import dataclass

from diverge.model.baselines import OURS, PAPER_FORM, Line, Model, fit_lines
from diverge.model.calibration import Fit, Method, first_stage, second_stage, spans_enough
from diverge.model.observations import Observations


@dataclass(frozen=True)
class Contenders:
    fit: Fit
    paper_form: Fit
    lines: dict[str, Line]

    @property
    def by_name(self) -> dict[str, Model]:
        return {OURS: self.fit, PAPER_FORM: self.paper_form, **self.lines}


def contenders(
    observations: Observations, *, symmetric: bool, flow_aware: bool, method: Method = "robust"
) -> Contenders:
    """Fit our model and every baseline to the same observations."""
    start = first_stage(observations, symmetric=symmetric)
    fit = paper_form = second_stage(observations, start, symmetric=symmetric, flow_aware=False)
    if method == "milp":
        fit = start
    elif flow_aware and spans_enough(observations):
        fit = second_stage(observations, start, symmetric=symmetric, flow_aware=True)
    return Contenders(fit, paper_form, fit_lines(observations))
