"""What a model must be to count individuals."""

import numpy as np

from compartmental.diagnostics import Diagnostic, SpecError
from compartmental.model.evaluate import Array
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.model.printing import arrow_text


def initial_counts(model: Model) -> Array:
    """The initial state. Raises `SpecError` unless it and all changes are whole numbers."""
    model.require_values()
    numeric = NumericModel(model)
    state = numeric.initial_state(numeric.parameters)
    spans = [compartment.span for compartment in model.compartments for _ in range(compartment.size)]
    with np.errstate(invalid="ignore"):
        counts = (np.abs(state - np.round(state)) <= 1e-12 * np.abs(state)) & (state >= 0) & (state < 2**53)
    faults = np.where(state >= 2**53, "too large to be counted one by one", "not a count")
    errors = [
        Diagnostic("not-a-count", f"`{model.state_names[i]}` starts at {state[i]:.10g}, which is {faults[i]}", spans[i])
        for i in np.flatnonzero(~counts)[:10]
    ]
    for flow in (flow for flow in model.flows if not all(count.is_Integer for count in flow.changes.values())):
        errors.append(
            Diagnostic("not-a-count", f"the flow `{arrow_text(flow)}` moves a fraction of an individual", flow.span)
        )
    if errors:
        raise SpecError(*errors)
    return np.asarray(np.round(state))
