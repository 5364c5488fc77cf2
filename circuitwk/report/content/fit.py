"""The report on a fit."""

import math
from collections.abc import Iterator

from circuitwk.report.document import Document, document, section, table
from circuitwk.studies.fit.judgement import place_of
from circuitwk.studies.fit.results import Fit
from circuitwk.studies.optimize.results import Bounds
from circuitwk.support.words import counted, listed, short, significant

_LIKELIHOODS = {
    "cme": "the master equation's",
    "lna": "Gaussian, from the linear noise approximation",
    "kalman": "a Kalman filter's, on the linear noise approximation",
}


def describe(fit: Fit) -> Document:
    parameters = (
        (
            f"{each.name} ({each.unit})" if each.unit else each.name,
            significant(fit.best[each.name], _digits(fit, each)),
            _interval(fit, each),
            f"{short(each.low)} to {short(each.high)}",
        )
        for each in fit.bounds
    )
    places = [place_of(each, fit.circuit.time_unit) for each in fit.samples]
    shown = [len({each.column for each in fit.samples}) > 1 or not any(places), any(places)] + [
        True
    ] * 5
    header = (
        "Column",
        "At",
        "Frames" if fit.likelihood == "kalman" else "Cells",
        "Mean",
        "Model",
        "SD",
        "Model",
    )
    rows = [
        (
            each.column,
            place,
            f"{each.cells:,.0f}",
            *map(significant, (each.mean, each.model_mean, each.sd, each.model_sd)),
        )
        for each, place in zip(fit.samples, places, strict=True)
    ]
    kept = [
        [text for text, keep in zip(row, shown, strict=True) if keep] for row in (header, *rows)
    ]
    scores = [("Log-likelihood", f"{fit.log_likelihood:z,.2f}"), ("AIC", f"{fit.aic:,.2f}")]
    timed = any(each.time is not None for each in fit.samples)
    begin = (
        f"The cells begin from the {fit.start} start."
        if timed
        else "The cells are taken as stationary."
    )
    return document(
        fit.circuit.name,
        " ".join(_lead(fit)),
        section("Parameters", table(("", "Best", "95% interval", "Range"), parameters, "lrl")),
        section("What the data do not determine", *fit.undetermined),
        section(
            "Data and model", str(fit.rows), table(kept[0], kept[1:], "l" * sum(shown[:2]) + "r")
        ),
        section(
            "Likelihood",
            f"It is {_LIKELIHOODS[fit.likelihood]}, since {fit.reason}. {begin}",
            table((), scores, "lr"),
        ),
    )


def _lead(fit: Fit) -> Iterator[str]:
    cells = counted(round(fit.cells), "trace" if fit.likelihood == "kalman" else "cell")
    if fit.best:
        yield f"Fitted {counted(len(fit.best), 'parameter')} to {cells}."
    else:
        yield f"No parameter is free, so the circuit is compared as it is with {cells}."
    if not fit.converged:
        yield "The search did not converge; see the warnings."
    yield fit.judgement
    if loose := [name for name, ends in fit.interval.items() if None in ends]:
        yield f"The interval is open for {listed(loose)}."


def _digits(fit: Fit, bounds: Bounds) -> int:
    """Enough to show the width of the interval to about two digits."""
    low, high = fit.interval[bounds.name]
    if low is None or high is None or not high > low:
        return 3
    return min(max(2 + round(math.log10(max(abs(low), abs(high)) / (high - low))), 3), 7)


def _interval(fit: Fit, bounds: Bounds) -> str:
    low, high = (
        None if end is None else significant(end, _digits(fit, bounds))
        for end in fit.interval[bounds.name]
    )
    if low and high:
        return f"{low} to {high}"
    return f"{low} or more" if low else f"up to {high}" if high else "not bounded"
