"""Equilibrium shares as a function of the split and the total flow."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from diverge.errors import ModelError
from diverge.model import response as responses
from diverge.model.arrays import Flags, Floats, as_numbers, both_exits
from diverge.model.costs import CostVector
from diverge.model.observations import column


@dataclass(frozen=True)
class Curve:
    """Equilibrium shares by split and flow.

    `anchors` holds one cost vector, or one for each of `flows`: lowest, reference, highest.
    """

    anchors: tuple[CostVector, ...]
    flows: tuple[float, float, float] | None
    q_1_range: tuple[float, float]

    @property
    def flow_aware(self) -> bool:
        return len(self.anchors) > 1

    @property
    def costs(self) -> CostVector:
        """The cost vector at the reference flow."""
        return self.anchors[len(self.anchors) // 2]

    def costs_at(self, total_vph: float) -> CostVector:
        """The cost vector at this total flow, or at the nearer end of the range fitted."""
        response = self._response(as_numbers("total_vph", total_vph).reshape(1))
        return CostVector.from_ratios(responses.to_ratios(response[..., 0]))

    def predict(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame, with the four shares at each row's `q_1` and `total_vph`."""
        q = both_exits(column(frame, "q_1", at_most=1))
        x_b = self.x_b(q, column(frame, "total_vph") if self.flow_aware else None)
        x_f = q - x_b
        return frame.with_columns(x_f_1=x_f[0], x_b_1=x_b[0], x_f_2=x_f[1], x_b_2=x_b[1])

    def x_b(self, q: Floats, total_vph: Floats | None) -> Floats:
        return responses.solve(self._response(total_vph), q)

    def extrapolated(self, q_1: Floats, total_vph: Floats | None) -> Flags:
        outside = (q_1 < self.q_1_range[0]) | (q_1 > self.q_1_range[1])
        if self.flows and total_vph is not None:
            outside |= (total_vph < self.flows[0]) | (total_vph > self.flows[-1])
        return outside

    def _response(self, total_vph: Floats | None) -> Floats:
        anchors = np.stack([responses.from_ratios(costs.ratios) for costs in self.anchors], axis=-1)
        if not self.flow_aware:
            return anchors
        if total_vph is None or self.flows is None:
            raise ModelError("This fit follows total flow, so it needs total_vph.")
        return blend(anchors, anchor_weights(self.flows, total_vph))


def anchor_weights(flows: tuple[float, ...], total_vph: Floats) -> Floats:
    """Each anchor's part in each period: linear in log flow, and constant beyond the ends."""
    at = np.log(np.clip(total_vph, flows[0], flows[-1]))
    return np.stack([np.interp(at, np.log(flows), unit) for unit in np.eye(len(flows))])


def blend(anchors: Floats, weights: Floats) -> Floats:
    """Mix the anchors by their weights, term by term so that no period affects another's digits."""
    blended: Floats = anchors[..., :1] * weights[0]
    for index in range(1, len(weights)):
        blended += anchors[..., index, None] * weights[index]
    return blended
