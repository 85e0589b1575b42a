"""What work is worth. It is counted in about microseconds, and never timed, so that runs repeat."""

from typing import NamedTuple

from setcorr.sets import tuning
from setcorr.sets.schedule.facts import Progress, Standing, Traits
from setcorr.sets.schedule.plan import SweepPlan


class Ledger(NamedTuple):
    """A run after a sweep: all that a step of the strategy may look at."""

    traits: Traits
    plan: SweepPlan
    now: Standing
    made: Progress
    last_gain: float = 0.0  # of the sweep before, if it was of the same kind

    @property
    def final_work(self) -> float:
        """That of a few plain sweeps of the grid asked for, which no run avoids."""
        faces = self.now.faces * self.now.final_cells * self.traits.shocks
        return tuning.PLAIN_TESTS * faces * self.traits.test_cost

    @property
    def is_wide(self) -> bool:
        return self.now.typical_width > tuning.WIDE

    @property
    def expected_gain(self) -> float:
        """Of the same sweep again. On the last grid, single tiles show in the result too."""
        made, now = self.made, self.now
        mean = made.mean_gain * min(made.mean_gain / (self.last_gain or made.mean_gain or 1.0), 1.0)
        if self.is_wide and self.traits.endless:  # its gains come in waves, and need not fade
            mean = made.mean_gain
        if not now.is_final:
            return mean
        widest = 1.0 - now.largest_width / made.earlier_width if made.earlier_width else 0.0
        return max(mean, tuning.WIDEST_WEIGHT * widest, tuning.FRONT_WEIGHT * made.largest_gain)

    @property
    def pays(self) -> bool:
        """Whether that gain is worth the share by which the sweep would lengthen the run."""
        price = tuning.PRICE if self.traits.tilted else tuning.UPRIGHT_PRICE
        spent = self.plan.spent * (1.0 if self.now.is_final else tuning.COARSE_SHARE)
        # A wide set has no finer grid to hope for on the last, and its first gains are small.
        ahead = self._allowance if self.is_wide and self.now.is_final else self.final_work
        share = self.made.work * self.traits.stages / (spent + ahead)
        if not self.now.is_final:  # a finer grid gives a set that is no longer wide far more
            creeps = self.traits.endless and not self.is_wide
            return self.expected_gain > max(price * share, tuning.LEAST_COARSE_GAIN * creeps)
        weight = tuning.WIDE_WEIGHT if self.is_wide and self.traits.endless else 1.0
        # A date's sweeps end by themselves, and what they leave is passed on to every earlier one.
        least = tuning.LEAST_GAIN * self.traits.endless
        return self.expected_gain > max(price * share / weight, least)

    def affords(self, tests: float) -> bool:
        """Whether a sweep of so many tests may be tried, when its gain is not yet known."""
        return tests * self.traits.test_cost * self.traits.stages <= self._allowance

    @property
    def _allowance(self) -> float:
        if self.now.is_final:
            return max(tuning.TRIAL_SWEEP, self.final_work)
        return tuning.COARSE_SHARE * tuning.TRIAL_SWEEP
