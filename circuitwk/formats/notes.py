"""The decisions made in a conversion, gathered by kind."""

_LISTED = 6


class Notes:
    """Each kind of decision is one sentence, whose `{}` lists what it applied to."""

    def __init__(self) -> None:
        self._kinds: dict[str, dict[str, None]] = {}

    def add(self, sentence: str, *subjects: str) -> None:
        """Record a decision. With a `{}` and no subject, there was none."""
        if subjects or "{}" not in sentence:
            self._kinds.setdefault(sentence, {}).update(dict.fromkeys(subjects))

    def brief(self) -> tuple[str, ...]:
        """For warnings: long lists are cut short."""
        return tuple(
            sentence.replace("{}", _shortened(list(subjects)))
            for sentence, subjects in self._kinds.items()
        )

    def full(self) -> tuple[str, ...]:
        return tuple(s.replace("{}", ", ".join(subjects)) for s, subjects in self._kinds.items())


def _shortened(subjects: list[str]) -> str:
    if len(subjects) <= _LISTED + 1:
        return ", ".join(subjects)
    return f"{', '.join(subjects[:_LISTED])} and {len(subjects) - _LISTED} more"
