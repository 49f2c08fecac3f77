"""The works that a paragraph cites, numbered in the order of their first mention."""

from dataclasses import dataclass, field

SIMULATION = (
    "Arnold, Hogan, Colford and Hubbard (2011), Simulation methods to estimate design power, BMC Medical "
    "Research Methodology 11, 94."
)
SCHOENFELD = (
    "Schoenfeld (1983), Sample-size formula for the proportional-hazards regression model, Biometrics 39(2), "
    "499–503."
)
ROBUST = (
    "Pustejovsky and Tipton (2018), Small-sample methods for cluster-robust variance estimation and "
    "hypothesis testing in fixed effects models, Journal of Business & Economic Statistics 36(4), 672–683."
)


@dataclass
class References:
    """The list of works that one paragraph has cited so far."""

    works: list[str] = field(default_factory=list)

    def cite(self, work: str) -> str:
        """Add the work if it is new, and return its marker, such as " [2]"; nothing for an empty ``work``."""
        if work and work not in self.works:
            self.works.append(work)
        return f" [{self.works.index(work) + 1}]" if work else ""
