"""Published engineering models of which most inputs are unknowns, and the others uniform."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import tauchaos as tc

# Borehole, DampedOscillator, Flood, OTLCircuit, Piston, RobotArm, Sulfur and WingWeight were in view during tuning.
REPORTED = ("Dette8D", "Friedman6D", "RSDampedOscillator", "RSSpeedReducerShaft", "UndampedOscillator")
BUDGET, INSIDE, CORNERS = 256, 16, 8


@dataclass(frozen=True)
class PartlyUnknown:
    """A function of `uqtestfuns`, with each input between its quantiles of 1% and 99%."""

    name: str
    random_inputs: int
    seed: int

    def errors(self) -> np.ndarray:
        """The true errors, their estimates, the reference's, and sampling's with the whole budget at each case.

        Each is (mean or deviation, cases), in deviations at that case. If no input is random, they are of the mean
        alone, in its deviations over the cases.
        """
        import uqtestfuns

        function, rng = getattr(uqtestfuns, self.name)(), np.random.default_rng(self.seed)
        low, high = np.transpose([each.icdf(np.array([0.01, 0.99])) for each in function.prob_input.marginals])
        order, count = rng.permutation(len(low)), len(low) - self.random_inputs
        inputs = {f"x{i}": tc.Between(0, 1) if i < count else stats.uniform() for i in range(len(low))}

        def model(x: np.ndarray) -> np.ndarray:
            return function(low + (high - low) * x[:, order])

        def sampled(size: int, seed: int) -> np.ndarray:
            points = stats.qmc.Sobol(len(low), rng=seed).random(size)[:, : self.random_inputs]
            values = np.array([model(np.c_[np.tile(case, (size, 1)), points]) for case in cases])
            return np.array([values.mean(axis=1), values.std(axis=1, ddof=1)])

        cases = np.vstack([rng.random((INSIDE, count)), rng.integers(0, 2, (CORNERS, count))])
        surrogate = tc.fit(
            lambda **x: model(np.array([list(x.values())])), inputs=inputs, budget=BUDGET, seed=self.seed
        )
        fixed = [surrogate.at(dict(zip(surrogate.unknowns, case, strict=True))) for case in cases]
        ours = np.reshape([[each.mean(), each.std(), *vars(each.error()).values()] for each in fixed], (-1, 4)).T
        references = [sampled(2**14, seed) for seed in range(4)]
        truth = np.mean(references, axis=0)
        peer = np.sqrt(np.mean([(sampled(BUDGET, seed) - truth) ** 2 for seed in range(4, 9)], axis=0))
        found = np.array([np.abs(ours[:2] - truth), ours[2:], np.std(references, axis=0) / 2, peer])
        return found / truth[1] if self.random_inputs else found[:, :1] / truth[0].std()
