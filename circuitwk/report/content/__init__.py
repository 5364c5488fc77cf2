"""What the report on each kind of object says."""

from dataclasses import replace

from circuitwk.model.result import Result
from circuitwk.report.content.assumptions import assumptions
from circuitwk.report.document import Document
from circuitwk.report.kinds import function, kind_of


def describe(subject: object) -> Document:
    document = function(kind_of(subject).content)(subject)
    if isinstance(subject, Result) and (assumed := assumptions(subject)).blocks:
        return replace(document, sections=(assumed, *document.sections))
    return document
