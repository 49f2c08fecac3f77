"""The table of exhibits, which are the tables and figures of the two papers that can be reproduced."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sss_core.errors import unknown_name_error
from sss_core.resampling.workers import Workers
from sss_core.teaching.papers import bootstrapping, glm
from sss_core.teaching.papers.shelf import PaperData, Reproduction


@dataclass(frozen=True)
class Exhibit:
    """One table or figure of a paper, and the function that computes it afresh."""

    name: str
    title: str
    explanation: str
    """The text that says how our version was computed, and why it may differ from the paper's."""
    compute: Callable[[PaperData, Workers], Reproduction]


_CONVERGENCE = (
    "The paper prints no numbers for this figure; it says that D(k) and M(k) fall towards zero, and they do. "
    "Its M(k) subtracts two means from independent draws, so past the first sizes its points are mostly "
    "noise. Ours is the slope of one smooth curve. The loss here is per row; the paper sums it over the rows."
)

EXHIBITS = {
    exhibit.name: exhibit
    for exhibit in (
        *(
            Exhibit(
                f"lb-figure-{figure}",
                f"Likelihood bootstrapping, Figure {figure}: {data}",
                _CONVERGENCE,
                bootstrapping.convergence(figure),
            )
            for figure, data in enumerate(
                ("synthetic regression", "synthetic classification", "Liver Disorders"), 1
            )
        ),
        Exhibit(
            "lb-figure-4",
            "Likelihood bootstrapping, Figure 4: m* against the threshold",
            "The paper prints no numbers for this figure; it says that m* falls as ε rises, and it does. Its "
            "curves stop at the rows in hand, where ours go on as a forecast.",
            bootstrapping.figure_4,
        ),
        Exhibit(
            "lb-table-1",
            "Likelihood bootstrapping, Table 1: thirteen UCI data sets",
            "'Ours' follows the paper's protocol: 50 even sizes from the number of features plus one, 100 "
            "resamples, linear fits, squared error, and a threshold of half the first value, read at grid "
            "points. The first size is nearly singular, so its value is huge and random, and the answer is "
            "often just the second grid point. Where it is not, a few singular samples decide it, and "
            "those depend on the seed, on how text columns are coded, which the paper does not say, and on "
            "our slight penalty. The paper's M is a difference of independent means, so it moves with the "
            "seed. A dash is no crossing. The last two columns are this product's defaults, with linear "
            "fits; Facebook's target is an exact sum of three features, so it has none.",
            bootstrapping.table_1,
        ),
        Exhibit(
            "glm-table-3",
            "Generalised linear models, Table 3: nine methods on five data sets",
            "Ours implements the paper's equations with its Table 4 settings. The tests shift the first "
            "half of the standardised coefficients by 0.2. The two last rows are ours alone: the size at "
            "which the real test has 80% power, and its power at the published size. A dash is a dash in "
            "the paper.",
            glm.table_3,
        ),
        Exhibit(
            "glm-figure-1",
            "Generalised linear models, Figure 1: each method's curve",
            "The paper says that every curve is monotone and levels off, and ours are, apart from the "
            "utility, which has its maximum at m*. The sizes differ for the reasons given with Table 3.",
            glm.figure_1,
        ),
        Exhibit(
            "glm-figure-2",
            "Generalised linear models, Figure 2: m* against the rows available",
            "In the paper only the three tests answer from a part smaller than their m*. Here every method "
            "does, because drawing with replacement does not stop at the rows in hand. Each cell is a "
            "median of 8 samples.",
            glm.figure_2,
        ),
    )
}
"""Every exhibit by its name, which starts with ``lb`` (likelihood bootstrapping) or ``glm`` for its paper."""


def choose_exhibits(names: Sequence[str] | None) -> list[Exhibit]:
    """Return the exhibits with these names, or all if none is named. An unknown name raises an error."""
    for name in set(names or ()) - EXHIBITS.keys():
        raise unknown_name_error("table or figure", name, EXHIBITS)
    return [EXHIBITS[name] for name in names or EXHIBITS]
