"""Why a run stopped, in words."""

from enum import Enum

from ..._series import Result


class Stop(Enum):
    BUDGET = "max_samples is spent"
    MEMORY = "the stored samples reached the limit that max_memory sets"
    TERMS = "the limit on terms, not the samples, now decides the error"
    PRECISION = "the error reached the precision of the values"
    NOISE = "more samples no longer paid, as what remains is noise"
    STALL = "more samples no longer paid"


def _advice(result: Result, stop: Stop, rough: bool, limited: bool) -> str:
    if limited or stop is Stop.TERMS:
        return "The function is not that sparse: raise terms."
    if stop is Stop.PRECISION:
        return "They are rounded, or computed in single precision: ask for a larger rtol."
    if rough:
        return (
            "The values are noisy or rounded, or have frequencies far outside the set. The error "
            "includes that noise, so the coefficients may be far better; more max_samples finds "
            "fainter terms."
        )
    causes = "is not sparse or not smooth, or has frequencies outside the set (enlarge it)"
    if result.periodic.any():
        causes = f"is not periodic (pass periodic=False), {causes}"
    more = {
        Stop.BUDGET: "Raise max_samples. If that does not help",
        Stop.MEMORY: "Raise max_memory. If that does not help",
    }.get(stop, "Give max_samples to go on regardless. Likely")
    return f"{more}, f {causes}."


def explain(result: Result, stop: Stop | None, tolerance: float, rough: bool, limited: bool) -> str:
    if result.converged or stop is None:
        return f"Converged: the error on fresh points is within rtol = {tolerance:g}."
    advice = _advice(result, stop, rough, limited)
    return f"Stopped above rtol = {tolerance:g} because {stop.value}. {advice}"
