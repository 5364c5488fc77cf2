"""Writes a result in the format that a file's suffix asks for."""

import json
import os
from pathlib import Path
from typing import Any

from circuitwk.report.kinds import KINDS, function, kind_of
from circuitwk.support.files import check_output, replacing, write_text

DATA_SUFFIXES = (*KINDS["Stationary"].files, ".json")


def json_text(content: Any) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def save(result: Any, path: str | os.PathLike[str], *, joint: bool = False) -> None:
    """`joint` puts the joint distribution in a CSV file, in place of the marginal ones."""
    writers = kind_of(result).files
    file = check_output(path, (*writers, ".json"))
    suffix = file.suffix.lower()
    if suffix == ".json":
        write_text(file, json_text(result.to_dict()))
        return
    options = {"joint": True} if joint and suffix == ".csv" else {}
    with replacing(file) as scratch:
        function(writers[suffix])(result, scratch, **options)


def write_page(analysis: Any, path: Path) -> None:
    from circuitwk.report.html import page

    write_text(path, page(analysis))


def write_circuit(result: Any, path: Path) -> None:
    from circuitwk.formats import convert

    convert(result.circuit, path)


def write_sweep(sweep: Any, path: Path) -> None:
    from circuitwk.studies.sweep.store import write_csv

    write_csv(sweep._table, path)
