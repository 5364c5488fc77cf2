from benchmarks.peers import PEERS, Model, Reaction

def _model(start: dict[str, int], observed: str, *reactions: tuple[str, float | str]) -> Model:
    def reaction(equation: str, rate: float | str) -> Reaction:
        left, right = (tuple(side.replace("+", " ").split()) for side in equation.split("->"))
        return Reaction(left, right, rate)

    steps = tuple(reaction(*each) for each in reactions)
    names = (name for step in steps for name in (*step.reactants, *step.products))
    return Model({name: start.get(name, 0) for name in names}, steps, observed)


def tetr(n: float) -> Model:
    """The shipped example at A = 50 ng/mL, in molecules and hours."""
    nanomolar = 6.02214076e23 * 1e-9 * 60e-15
    return _model(
        {},
        "r",
        ("-> r", f"{5 * nanomolar} / (1 + (p / {0.44 * nanomolar})^{n})"),
        ("r ->", 3.5),
        ("r -> r + p", 35.0),
        ("p ->", 0.12),
        ("p ->", f"{67.5 * nanomolar} * p / ({nanomolar / 3} + p)"),
    )


def oscillator() -> Model:
    """The circadian clock of Vilar, Kueh, Barkai and Leibler (2002), in molecules and hours."""
    genes = []
    for gene, release, basal, induced, translation, mrna_loss, loss in (
        ("act", 50.0, 50.0, 500.0, 50.0, 10.0, 1.0),
        ("rep", 100.0, 0.01, 50.0, 5.0, 0.5, 0.2),
    ):
        free, bound, mrna = f"{gene}_free", f"{gene}_bound", f"{gene}_mrna"
        genes += [
            (f"{free} + act -> {bound}", 1.0),
            (f"{bound} -> {free} + act", release),
            (f"{free} -> {free} + {mrna}", basal),
            (f"{bound} -> {bound} + {mrna}", induced),
            (f"{mrna} -> {mrna} + {gene}", translation),
            (f"{mrna} ->", mrna_loss),
            (f"{gene} ->", loss),
        ]
    pairing = ("act + rep -> pair", 2.0), ("pair -> rep", 1.0)
    return _model({"act_free": 1, "rep_free": 1}, "rep", *genes, *pairing)


def cascade(stages: int) -> Model:
    """Each stage is made in proportion to the one before. All start at their mean."""
    steps: list[tuple[str, float | str]] = [("-> u0", 1000.0), ("u0 ->", 1.0)]
    for k in range(1, stages + 1):
        steps += [(f"u{k - 1} -> u{k - 1} + u{k}", 1.0), (f"u{k} ->", 1.0)]
    return _model({f"u{k}": 1000 for k in range(stages + 1)}, "u1", *steps)
