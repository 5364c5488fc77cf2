"""The report on what traces alone say."""

from collections.abc import Iterator

from circuitwk.report.document import Document, Table, document, section, table
from circuitwk.studies.infer.results import Inference
from circuitwk.support.words import UNDEFINED, counted, listed, percent, short, significant


def describe(result: Inference) -> Document:
    names, raw = (result.target, result.mediator), result.raw
    columns = raw.cv_pooled, raw.cv_within_cells, result.measurement_cv, result.cv
    rows = (
        (name, significant(raw.mean[name]), *(_share(column[name]) for column in columns))
        for name in names
    )
    frames = f", with frames {short(result.frame)} apart" if result.frame else ""
    return document(
        result.circuit.name,
        " ".join(_verdict(result)),
        section(
            "Noise, as a CV",
            table(("", "Mean", "Pooled", "Within cells", "Error", "Without error"), rows, "lr"),
            "The first two CVs are of the raw data. The last two split the noise within a cell. "
            "Whatever is new in every frame counts as error, and an offset such as background "
            "changes every CV."
            if result.response
            else "Both CVs still hold the measurement error.",
            " ".join(_correlations(result)),
        ),
        section("Response functions", *_responses(result)) if result.response else None,
        section("Data", f"{counted(result.cells, 'trace')}{frames}. {result.rows}"),
    )


def _verdict(result: Inference) -> Iterator[str]:
    if (cv := result.cv[result.target]) is not None:
        yield f"Within a cell, {result.target} fluctuates by {percent(cv)}."
    if result.removable is None or result.removable_interval is None:
        yield "These data cannot say how much of the noise feedback could remove."
        yield from result.reasons
        return
    low, high = (f"{100 * end:.1f}%" for end in result.removable_interval)
    yield (
        f"The best linear feedback through {result.mediator} could remove "
        f"{100 * result.removable:.1f}% of its variance (95% interval: {low} to {high})."
    )
    if result.removable_interval[0] == 0:
        yield (
            "That may be none: either feedback already uses all that the mediator knows, or the "
            "mediator knows nothing of the target."
        )
    else:
        yield "That assumes feedback that acts on the target at once, as strongly as it needs to."


def _share(value: float | None) -> str:
    return UNDEFINED if value is None else percent(value)


def _correlations(result: Inference) -> Iterator[str]:
    yield f"The raw, pooled correlation is {significant(result.raw.correlation_pooled, 3)}."
    if result.correlation is not None:
        yield f"Within a cell and without the error it is {significant(result.correlation, 3)}."


def _responses(result: Inference) -> Iterator[Table | str]:
    response, errors = result.response or {}, result.response_error or {}
    rows = (
        (
            name,
            *(f"{significant(x, 3)} ± {significant(errors[name][k], 2)}" for k, x in row.items()),
        )
        for name, row in response.items()
    )
    yield table(("Rate of change of", *(f"Per {name}" for name in response)), rows, "lr")
    hidden = counted(result.hidden_states, "hidden state") if result.hidden_states else ""
    times = [significant(time, 3) for time in result.relaxation_times]
    yield (
        "These are per unit of the time column, in the channels' own units. "
        + (
            f"The data call for {hidden}, so these are responses to a slow change. "
            if hidden
            else "The data call for no hidden state. "
        )
        + f"In that unit of time, fluctuations last {listed(times)}. An unseen cause of both "
        "channels can pass for an effect of one on the other."
    )
