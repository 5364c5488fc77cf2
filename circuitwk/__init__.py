"""Noise analysis of gene circuits.

    import circuitwk as cw
    cw.analyze(cw.load("tetr").set(A=50)).filter.fano_wk

The names in `__all__` are the public interface. Each is imported on first use, so a program pays
only for the libraries that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from circuitwk.report.presenter import Presenter as _Presenter
from circuitwk.support.display import install as _install
from circuitwk.support.errors import CircuitwkError, InputError, LimitError, NoAnswerError
from circuitwk.support.version import VERSION as _VERSION

if TYPE_CHECKING:
    from circuitwk.exact.results import Passage, Stationary, TimeCourse
    from circuitwk.formats import load
    from circuitwk.language import examples, parse
    from circuitwk.model.circuit import Circuit
    from circuitwk.studies.analyze.analysis import analyze
    from circuitwk.studies.analyze.results import Analysis
    from circuitwk.studies.export import convert, generate
    from circuitwk.studies.fit.fitting import fit
    from circuitwk.studies.fit.results import Fit
    from circuitwk.studies.infer.inference import infer
    from circuitwk.studies.infer.results import Inference
    from circuitwk.studies.listing import Listing, check
    from circuitwk.studies.optimize.optimizing import optimize
    from circuitwk.studies.optimize.results import Optimization
    from circuitwk.studies.passage import passage
    from circuitwk.studies.solvers import simulate, solve
    from circuitwk.studies.sweep.results import Sweep
    from circuitwk.studies.sweep.sweeping import sweep

__version__ = _VERSION
__all__ = [
    "Analysis",
    "Circuit",
    "CircuitwkError",
    "Fit",
    "Inference",
    "InputError",
    "LimitError",
    "Listing",
    "NoAnswerError",
    "Optimization",
    "Passage",
    "Stationary",
    "Sweep",
    "TimeCourse",
    "analyze",
    "check",
    "convert",
    "examples",
    "fit",
    "generate",
    "infer",
    "load",
    "optimize",
    "parse",
    "passage",
    "simulate",
    "solve",
    "sweep",
]

_HOMES = {
    "Analysis": "studies.analyze.results",
    "Circuit": "model.circuit",
    "Inference": "studies.infer.results",
    "Fit": "studies.fit.results",
    "Listing": "studies.listing",
    "Optimization": "studies.optimize.results",
    "Passage": "exact.results",
    "Stationary": "exact.results",
    "Sweep": "studies.sweep.results",
    "TimeCourse": "exact.results",
    "analyze": "studies.analyze.analysis",
    "check": "studies.listing",
    "convert": "studies.export",
    "examples": "language",
    "fit": "studies.fit.fitting",
    "generate": "studies.export",
    "infer": "studies.infer.inference",
    "load": "formats",
    "optimize": "studies.optimize.optimizing",
    "parse": "language",
    "passage": "studies.passage",
    "simulate": "studies.solvers",
    "solve": "studies.solvers",
    "sweep": "studies.sweep.sweeping",
}

_install(_Presenter())

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'circuitwk' has no attribute {name!r}")
        return getattr(import_module(f"circuitwk.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
