"""What the report on each kind of object says."""

from functools import singledispatch

from circuitwk.exact.results import Stationary, TimeCourse
from circuitwk.model.circuit import Circuit
from circuitwk.report.content import analysis, circuit, design, exact
from circuitwk.report.document import Document
from circuitwk.studies.analyze.results import Analysis
from circuitwk.studies.listing import Listing
from circuitwk.studies.optimize.results import Optimization
from circuitwk.studies.sweep.results import Sweep


@singledispatch
def describe(subject: object) -> Document:
    raise TypeError(f"There is no report on {type(subject).__name__}.")


describe.register(Analysis, analysis.describe)
describe.register(Circuit, circuit.describe)
describe.register(Listing, circuit.describe_listing)
describe.register(Optimization, design.describe_optimization)
describe.register(Sweep, design.describe_sweep)
describe.register(Stationary, exact.describe_stationary)
describe.register(TimeCourse, exact.describe_course)
