"""The measures of a PRISM or JANI model."""

from __future__ import annotations

from symrel.errors import SymrelError
from symrel.model.prism import Prism
from symrel.process.analysis import ProcessAnalysis
from symrel.process.kernel import Kernel


class PrismAnalysis(ProcessAnalysis):
    system: Prism

    def usual_measures(self) -> list[str]:
        return (
            super().usual_measures()
            if self.system.has_down
            else [f"average(reward({name}))" for name in self.system.rewards]
        )

    def _failing(self, kernel: Kernel) -> Kernel:
        if not self.system.has_down:
            raise SymrelError(
                self.system.place,
                "a measure of failure needs to know what is down",
                'Add down = "..." with a condition on the labels',
            )
        return super()._failing(kernel)
