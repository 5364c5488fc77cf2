"""Writes a result in the format that a file's suffix asks for."""

import json
import os
from typing import Any

from circuitwk.exact.results import Stationary, TimeCourse
from circuitwk.model.result import Result
from circuitwk.report import data
from circuitwk.studies.analyze.results import Analysis
from circuitwk.studies.sweep.results import Sweep
from circuitwk.support.files import check_output, replacing, write_text

DATA_SUFFIXES = (".csv", ".npz", ".json")
PAGE_SUFFIXES = (".html", ".htm")


def json_text(content: Any) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def save(result: Any, path: str | os.PathLike[str], *, joint: bool = False) -> None:
    """`joint` puts the joint distribution in a CSV file, in place of the marginal ones."""
    file = check_output(path, _suffixes(result))
    suffix = file.suffix.lower()
    if suffix == ".json":
        write_text(file, json_text(result.to_dict()))
    elif suffix in PAGE_SUFFIXES:
        from circuitwk.report.html import page

        write_text(file, page(result))
    elif isinstance(result, Sweep):
        from circuitwk.studies.sweep.store import write_csv

        with replacing(file) as scratch:
            write_csv(result._table, scratch)
    else:
        with replacing(file) as scratch:
            if suffix == ".csv":
                data.write_csv(result, scratch, joint=joint)
            else:
                data.write_npz(result, scratch)


def _suffixes(result: Result) -> tuple[str, ...]:
    if isinstance(result, Stationary | TimeCourse):
        return DATA_SUFFIXES
    if isinstance(result, Sweep):
        return (".csv", ".json")
    return (*PAGE_SUFFIXES, ".json") if isinstance(result, Analysis) else (".json",)
