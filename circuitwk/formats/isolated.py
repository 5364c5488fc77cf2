"""Runs the native code that expands modules in a process with a cap on time and memory.

A few lines of modules can double themselves forty times, and neither libAntimony nor libSBML can be
interrupted. Windows has no such caps, so there the clock is the only limit. This file is also the
script that the other process runs.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress


def expand(job: str, text: str, seconds: int, memory: int) -> dict[str, str] | None:
    """{"sbml": flat SBML} or {"error": why not}, or None if the job passed a cap or crashed."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", __file__, job, str(seconds), str(memory)],
            input=text.encode(errors="replace"),
            capture_output=True,
            timeout=seconds * (1 if os.name == "nt" else 4),
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            check=True,
        )
        return json.loads(done.stdout.splitlines()[-1])
    except (subprocess.SubprocessError, ValueError, IndexError):
        return None


def _antimony(text: str) -> dict[str, str]:
    import antimony

    if antimony.loadAntimonyString(text) < 0:
        return {"error": antimony.getLastError()}
    sbml = antimony.getSBMLString(antimony.getMainModuleName())
    return {"sbml": sbml} if sbml else {"error": antimony.getLastError()}


def _flatten(text: str) -> dict[str, str]:
    import libsbml

    document = libsbml.readSBMLFromString(text)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    if document.convert(options) == libsbml.LIBSBML_OPERATION_SUCCESS:
        return {"sbml": libsbml.writeSBMLToString(document)}
    log = document.getErrorLog()
    return {"error": " ".join(log.getError(k).getShortMessage() for k in range(log.getNumErrors()))}


def _main(job: str, seconds: str, memory: str) -> None:
    if sys.platform != "win32":
        import resource

        caps = {
            resource.RLIMIT_CORE: 0,
            resource.RLIMIT_CPU: int(seconds),
            resource.RLIMIT_AS: int(memory),
        }
        for kind, cap in caps.items():
            with suppress(ValueError, OSError):  # a lower cap is in force already
                resource.setrlimit(kind, (cap, cap))
    answer = {"antimony": _antimony, "flatten": _flatten}[job](sys.stdin.buffer.read().decode())
    print("\n" + json.dumps(answer))


if __name__ == "__main__":
    _main(*sys.argv[1:])
