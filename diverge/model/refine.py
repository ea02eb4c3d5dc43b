"""The second stage: a robust, weighted fit of predicted against observed shares.

The unknowns are logits, one per coefficient, exit and anchor flow. Whatever their values, they
map to a valid paper vector that meets Theorem 1's condition, so the search needs no constraints.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from diverge.model import response as responses
from diverge.model.arrays import Floats
from diverge.model.costs import PAPER_COSTS, CostVector
from diverge.model.curve import anchor_weights, blend
from diverge.model.milp import SolverError
from diverge.model.observations import Observations

# Standard deviations of the prior, in logits of (a, b, g): about the paper's vector; of the change
# from the lowest flow to the highest; and of the bend between them. The first two are wide:
# they only settle what the data leaves open.
_LEVEL_SD = np.array([6.0, 6.0, 6.0])
_TREND_SD = np.array([6.0, 6.0, 6.0])
_BEND_SD = np.array([0.3, 1.0, 1.0])
_LEAST_NOISE = 5e-4
_EDGE = 1e-6
# A step that lowers the loss by less than this is far inside the fit's own uncertainty.
_FLAT = 0.02

# A loss gives, for standardised residuals, its sum and each residual's weight.
Loss = Callable[[Floats], tuple[float, Floats]]


def soft_l1(z: Floats) -> tuple[float, Floats]:
    root = np.sqrt(1 + z * z)
    return float((root - 1).sum()), 1 / root


def biweight(z: Floats) -> tuple[float, Floats]:
    """Tukey's loss at its usual cut-off. Residuals beyond that have no say at all."""
    cut_off = 4.685
    inside = np.maximum(1 - (z / cut_off) ** 2, 0)
    weights = inside * inside
    return float((1 - weights * inside).sum()) * cut_off**2 / 6, weights


def refine(
    observations: Observations,
    start: Floats,
    flows: tuple[float, float, float] | None,
    *,
    symmetric: bool,
) -> tuple[CostVector, ...]:
    """Fit from the ratios `start`. Returns one cost vector or, given `flows`, one for each."""
    problem = _Problem(observations, flows, symmetric)
    logits = problem.logits_of(start)
    # The convex loss cannot get stuck; the biweight then lets go of outliers altogether.
    for loss in (soft_l1, biweight, biweight):
        logits = problem.minimise(logits, loss)
    if not np.isfinite(logits).all():
        raise SolverError("The fit to the observed shares did not converge.")
    ratios = responses.to_ratios(problem.anchors(logits))
    return tuple(CostVector.from_ratios(anchor) for anchor in np.moveaxis(ratios, -1, 0))


class _Problem:
    def __init__(
        self, observations: Observations, flows: tuple[float, float, float] | None, symmetric: bool
    ) -> None:
        self.observations = observations
        self.symmetric = symmetric
        self.precision = np.sqrt(observations.vehicles / observations.vehicles.mean())
        if flows is None or observations.total_vph is None:
            self.weights = np.ones((1, 1))
            contrasts = [(np.ones(1), _LEVEL_SD)]
        else:
            self.weights = anchor_weights(flows, observations.total_vph)
            place = np.log(flows[1] / flows[0]) / np.log(flows[2] / flows[0])
            contrasts = [
                (np.array([0, 1, 0]), _LEVEL_SD),
                (np.array([-1, 0, 1]), _TREND_SD),
                (np.array([place - 1, 1, -place]), _BEND_SD),
            ]
        self.shape = (3, 1 if symmetric else 2, len(self.weights))
        self.prior_mean = self.logits_of(PAPER_COSTS.ratios)
        self.prior_precision = sum(
            np.kron(np.diag(np.repeat(sd**-2, self.shape[1])), np.outer(contrast, contrast))
            for contrast, sd in contrasts
        )

    def anchors(self, logits: NDArray[Any]) -> NDArray[Any]:
        """The responses at the anchor flows. Further axes of `logits` are kept."""
        parts = 1 / (1 + np.exp(-logits.reshape(*self.shape, *logits.shape[1:])))
        a, b, g = _EDGE + (1 - 2 * _EDGE) * parts
        if self.symmetric:  # alpha and beta are then lambda and mu, so at most 1
            a = (1 + a) / 2
            b = a * b
        return np.repeat(np.stack([a, b, (1 - b) * g]), 2 if self.symmetric else 1, axis=1)

    def logits_of(self, ratios: Floats) -> Floats:
        a, b, g = responses.from_ratios(ratios)[:, : self.shape[1]]
        parts = [2 * a - 1, b / a, g / (1 - b)] if self.symmetric else [a, b, g / (1 - b)]
        inside = np.clip(parts, 0.02, 0.98)  # the search would crawl on a logit's flat tails
        return np.repeat(np.log(inside / (1 - inside)), self.shape[2])

    def minimise(self, start: Floats, loss: Loss) -> Floats:
        scale = self.precision / self._noise(start)

        @lru_cache(maxsize=1)
        def at(logits: tuple[float, ...]) -> tuple[float, Floats, Floats]:
            return self._objective(np.array(logits), scale, loss)

        def value(logits: Floats) -> float:
            return at(tuple(logits))[0]

        values = [value(start)]

        def stop_when_flat(intermediate_result: Any) -> None:
            values.append(intermediate_result.fun)
            if 0 < values[-2] - values[-1] < _FLAT:
                raise StopIteration

        search: dict[str, Any] = {
            "method": "trust-exact",
            "jac": lambda logits: at(tuple(logits))[1],
            "hess": lambda logits: at(tuple(logits))[2],
            "callback": stop_when_flat,
            "options": {"maxiter": 60, "max_trust_radius": 2.0},
        }
        return np.asarray(minimize(value, start, **search).x)

    def _noise(self, logits: Floats) -> Floats:
        """Each exit's robust standard deviation. Corners that match exactly say nothing of it."""
        response = blend(self.anchors(logits), self.weights)
        misses = abs(responses.solve(response, self.observations.q) - self.observations.x_b)
        noise = []
        for sizes in misses * self.precision:
            sizes = sizes[sizes > 0] if sizes.any() else sizes
            # Outliers inflate the first median, so it is taken again without them.
            kept = sizes[sizes <= 4.5 * np.median(sizes)]
            noise.append([max(1.4826 * np.median(kept), _LEAST_NOISE)])
        # Residuals understate the noise where few observations stand behind each unknown.
        return np.asarray(np.array(noise) * (1 + 2 * logits.size / misses.size))

    def _objective(self, logits: Floats, scale: Floats, loss: Loss) -> tuple[float, Floats, Floats]:
        """The penalised loss, its gradient, and its Gauss-Newton Hessian."""
        q = self.observations.q
        response = blend(self.anchors(logits), self.weights)
        y = responses.solve(response, q)
        z = (y - self.observations.x_b) * scale
        value, weights = loss(z)
        root = np.sqrt(weights)
        by_response = responses.sensitivity(response, q, y) * (scale * root)
        jacobian = (by_response[:, :, None] * self.weights[:, None]).reshape(-1, z.size)
        # A complex step differentiates the small map from logits to anchors exactly.
        stepped = self.anchors(logits[:, None] + 1e-20j * np.eye(logits.size))
        chain = stepped.imag.reshape(-1, logits.size) * 1e20
        pull = self.prior_precision @ (logits - self.prior_mean)
        return (
            value + float(pull @ (logits - self.prior_mean)) / 2,
            np.einsum("pn,n->p", jacobian, (z * root).ravel()) @ chain + pull,
            chain.T @ np.einsum("pn,qn->pq", jacobian, jacobian) @ chain + self.prior_precision,
        )
