"""List the regression families by name."""

from sss_core.design.families.classes import BINOMIAL, MULTINOMIAL
from sss_core.design.families.cox import COX
from sss_core.design.families.gaussian import GAUSSIAN
from sss_core.design.families.poisson import POISSON
from sss_core.design.families.spec import Family

FAMILIES: dict[str, Family] = {
    family.name: family for family in (GAUSSIAN, BINOMIAL, MULTINOMIAL, POISSON, COX)
}
