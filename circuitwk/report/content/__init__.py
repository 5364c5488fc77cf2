"""What the report on each kind of object says."""

from circuitwk.report.document import Document
from circuitwk.report.kinds import function, kind_of


def describe(subject: object) -> Document:
    return function(kind_of(subject).content)(subject)
