"""The bifurcation at R0 = 1 with what follows from it: the fold, or values at which there would be one."""

from dataclasses import replace

from compartmental.analysis.bifurcation.backward import backward_values, transmission_names
from compartmental.analysis.bifurcation.direction import Direction, direction
from compartmental.analysis.bifurcation.fold import fold
from compartmental.analysis.bifurcation.scaled import Scaled
from compartmental.analysis.study import Study


def summary(study: Study) -> Direction:
    found = direction(study.given, study.r0)
    if found.direction == "backward" and found.scale is not None:
        found = replace(found, fold=fold(Scaled(study, transmission_names(study)), found.scale))
    is_settled = found.formulas is not None and found.formulas.always == "forward"
    if is_settled or not found.parameters or study.endemic.forms[0] == []:
        return found
    return replace(found, backward=backward_values(study))
