import math
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text
from scipy.stats import poisson

import circuitwk as cw
from circuitwk.exact.results import Correlation, Joint, Marginal, Stationary, TimeCourse
from circuitwk.report.plots.style import Picture, with_error

pytestmark = pytest.mark.filterwarnings("error")

BIRTH_DEATH = "time_unit [h]\nspecies X\n-> X @ 20\nX -> @ 2 * X"
SWITCH = "species X\nparam a = 1\n-> X @ a + 40 * activate(X, 20, 4)\nX -> @ X\ntarget X"


@pytest.fixture(scope="module")
def tetr():
    return cw.load("tetr").set(A=50)


@pytest.fixture(scope="module")
def analysis(tetr):
    return cw.analyze(tetr, exact="none")


def panel(figure, title):
    (axes,) = (each for each in figure.axes if each.get_title("left") == title)
    return axes


def curve(axes, label):
    (line,) = (each for each in axes.lines if each.get_label().startswith(label))
    return line.get_xydata().T


def legend(axes):
    return {text.get_text() for text in axes.get_legend().get_texts()}


def heading(figure):
    return " ".join(text.get_text() for text in figure.texts)


def written(svg):
    return " ".join(node.text for node in ElementTree.parse(svg).iterfind(".//{*}text"))


def stationary(circuit, **more):
    """A result as a solver would give it, without the time that compiling one takes."""
    moments = {"mean": 10.0, "variance": 10.0, "fano": 1.0, "mean_error": 0.1, "fano_error": 0.01}
    maps = {key: dict.fromkeys(circuit.species, value) for key, value in moments.items()}
    return Stationary(_circuit=circuit, method="ssa", converged=True, **maps, **more)


@pytest.mark.parametrize(
    ("suffix", "start"), [(".png", b"\x89PNG"), (".SVG", b"<?xml"), (".pdf", b"%PDF")]
)
def test_each_format_is_written_and_is_the_same_every_time(tetr, tmp_path, suffix, start):
    first, second = tmp_path / f"é one{suffix}", tmp_path / f"two{suffix}"
    tetr.plot(first)
    cw.check(tetr).plot(str(second))
    assert first.read_bytes().startswith(start)
    assert first.read_bytes() == second.read_bytes()
    assert set(tmp_path.iterdir()) == {first, second}


@pytest.mark.parametrize("name", ["plot.gif", "plot", "missing/plot.png"])
def test_a_bad_path_is_refused(tetr, tmp_path, name):
    with pytest.raises(cw.InputError):
        tetr.plot(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(tetr, tmp_path, monkeypatch):
    def full_disk(self, path, **options):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Picture, "savefig", full_disk)
    (tmp_path / "plot.png").write_bytes(b"old")
    with pytest.raises(cw.InputError, match="No space"):
        tetr.plot(tmp_path / "plot.png")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_the_users_settings_neither_matter_nor_change(tetr):
    usual, _ = tetr.plot()._repr_png_()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "figure.facecolor": "k"}):
        before = dict(matplotlib.rcParams.copy())
        assert tetr.plot()._repr_png_()[0] == usual
        assert dict(matplotlib.rcParams.copy()) == before
    assert usual.startswith(b"\x89PNG")


def test_the_command_needs_no_display_and_no_pyplot(tmp_path):
    script = (
        "import sys, matplotlib; matplotlib.use('TkAgg', force=False); import circuitwk as cw;"
        "cw.load('tetr').plot(sys.argv[1]); print('matplotlib.pyplot' in sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "plot.png"], capture_output=True, text=True
    )
    assert (run.returncode, run.stdout) == (0, "False\n"), run.stderr


def test_users_text_stays_text(tmp_path, capfd):
    circuit = cw.parse(
        r"""circuit "$a_$ costs \frac 遺伝子"
        species _r "$x^$", 蛋白
        param _k = 40
        param _b = 10
        -> _r @ _k * repress(蛋白, 20, 4)
        _r -> @ _r
        -> 蛋白 @ _b * _r
        蛋白 -> @ 10 * 蛋白
        target _r"""
    )
    cw.analyze(circuit, exact="none").plot(tmp_path / "plot.svg")
    for text in (circuit.name, "$x^$", "output, _r", "蛋白"):
        assert text in written(tmp_path / "plot.svg")
    sweep = cw.sweep(circuit, {"_k": [30, 40, 50], "_b": [5, 10]}, workers=1)
    assert {"_b = 5", "_b = 10"} <= legend(sweep.plot().axes[0])
    assert capfd.readouterr().err == ""


def test_an_analysis_draws_the_papers_values(analysis):
    figure = analysis.plot()
    scale = panel(figure, "Distance from the optimum")
    expected = [1.0, 0.5010558, 0.4633250, 2 / (1 + math.sqrt(41))]
    assert [bar.get_width() for bar in scale.containers[0]] == pytest.approx(expected, abs=1e-6)
    time, best = curve(panel(figure, "The filter in time"), "Hₒₚₜ")
    root = math.sqrt(11)
    assert best == pytest.approx(3.5 * (root - 1) * np.exp(-3.5 * root * time), rel=1e-6)
    spectra = panel(figure, "Spectra")
    omega, signal = curve(spectra, "signal")
    assert signal == pytest.approx(2 * 3.5 * 36.061276 / (3.5**2 + omega**2), rel=1e-6)
    assert "rad/h" in spectra.get_xlabel()
    assert "molecules² × h" in spectra.get_ylabel()


def test_no_text_leaves_the_figure(analysis):
    figure = analysis.plot()
    figure.draw_without_rendering()
    labels = [each for axes in figure.axes for each in (axes.xaxis.label, axes.yaxis.label)]
    for text in (*figure.texts, *labels, *(t for axes in figure.axes for t in axes.texts)):
        box = Text.get_window_extent(text)
        assert not text.get_text() or all(figure.bbox.contains(*end) for end in box.corners())


def test_a_fast_filter_with_a_slow_tail_is_resolved():
    circuit = cw.load("tetr").add(
        "species s", "-> s @ 0.001 * r", "s -> @ 0.001 * s", "-> p @ 20 * s"
    )
    analysis = cw.analyze(circuit, exact="none")
    time, h = curve(panel(analysis.plot(), "The filter in time"), "H,")
    whole = analysis.filter.in_frequency([0.0]).h[0].real
    assert np.trapezoid(h, time) == pytest.approx(whole, rel=0.2)


def test_a_ringing_filter_is_drawn_with_enough_points_in_each_period():
    analysis = cw.analyze(cw.load("cascade").set(N=13, speed=10), exact="none")
    time, h = curve(panel(analysis.plot(), "The filter in time"), "H,")
    between = analysis.filter.in_time((time[1:] + time[:-1]) / 2).h
    assert (h[1:] + h[:-1]) / 2 == pytest.approx(between, abs=0.005 * h.max())
    assert 10 <= np.count_nonzero(np.diff(np.sign(h[time > 1]))) <= 16


def test_a_plot_names_what_was_set_and_carries_its_warnings(tetr):
    result = replace(stationary(tetr), warnings=("The replicas did not mix.",))
    assert "Set here: A = 50 ng/mL." in heading(result.plot())
    assert "Warning: The replicas did not mix." in heading(result.plot())
    swept = cw.sweep(tetr.set(B=5), {"A": [40, 60]}, workers=1)
    assert "Set here: B = 5." in heading(swept.plot())


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.53164, 7e-4, "0.5316 ± 0.0007"),
        (0.53111, 1e-10, "0.5311"),
        (1234.4, 21.3, "1,234 ± 21"),
        (2e-5, 1e-6, "2.000e-5 ± 1e-6"),
        (0.5, None, "0.5000"),
    ],
)
def test_an_error_is_given_to_the_digits_of_its_value(value, error, text):
    assert with_error(value, error, 4) == text


def test_the_noisiest_species_are_the_ones_shown():
    names = "abcdefgh"
    genes = (f"species {x}\n-> {k} {x} @ 9\n{x} -> @ {x}" for k, x in enumerate(names, 1))
    figure = cw.analyze(cw.parse("\n".join(genes)), exact="none").plot()
    (bars,) = panel(figure, "Noise by species, 6 of 8").containers
    assert [bar.get_width() for bar in bars] == pytest.approx([4.5, 4, 3.5, 3, 2.5, 2])


def test_the_gaussian_of_a_switch_is_said_to_be_one_states():
    marginal = Marginal(np.arange(60), poisson.pmf(np.arange(60), 10))
    figure = stationary(cw.parse(SWITCH).set(a=3), marginals={"X": marginal}).plot()
    assert "linear theory, in one state" in legend(panel(figure, "Distribution of X"))


def test_an_oscillator_shows_its_swing_even_from_a_symmetric_start():
    genes = (f"-> {a} @ 200 * repress({b}, 20, 8)\n{a} -> @ {a}" for a, b in ("xz", "yx", "zy"))
    analysis = cw.analyze(cw.parse("species x, y, z\n" + "\n".join(genes)), exact="none")
    time, x = curve(panel(analysis.plot(), "The oscillation, without noise"), "x")
    assert np.ptp(x[time > time[-1] / 2]) > 20


@pytest.mark.parametrize(
    ("marginal", "spacing"),
    [
        (Marginal(np.arange(60), poisson.pmf(np.arange(60), 10)), 1),
        (Marginal(np.arange(0, 60, 2), poisson.pmf(np.arange(30), 5)), 2),
        (Marginal(np.arange(0, 60, 4), poisson.pmf(np.arange(60), 10).reshape(-1, 4).sum(1), 4), 1),
    ],
    ids=["every count", "even counts", "binned"],
)
def test_a_distribution_and_its_gaussian_enclose_one_area(marginal, spacing):
    result = stationary(cw.parse(BIRTH_DEATH), marginals={"X": marginal})
    axes = panel(result.plot(), "Distribution of X")
    (bars,) = axes.containers
    step = bars[1].get_x() - bars[0].get_x()
    count, gaussian = curve(axes, "linear theory")
    assert step * sum(bar.get_height() for bar in bars) == pytest.approx(spacing, rel=1e-3)
    assert np.trapezoid(gaussian, count) == pytest.approx(spacing, rel=1e-3)
    assert count[gaussian.argmax()] == pytest.approx(10, abs=0.1)


def test_correlations_are_laid_over_the_linear_theory():
    lag, omega = np.linspace(0, 2, 9), np.linspace(0, 20, 9)
    measured = Correlation(lag, {"X": 9 * np.exp(-lag)}, omega, {"X": 1 / (1 + omega)})
    figure = stationary(cw.parse(BIRTH_DEATH), correlation=measured).plot()
    assert curve(panel(figure, "Autocovariance of X"), "linear")[1] == pytest.approx(
        10 * np.exp(-2 * lag)
    )
    spectrum = panel(figure, "Spectrum of X")
    assert curve(spectrum, "linear")[1] == pytest.approx(40 / (4 + omega[1:] ** 2))
    assert curve(spectrum, "exact")[1] == pytest.approx(1 / (1 + omega[1:]))


def test_a_joint_distribution_has_the_target_along_x(tetr):
    joint = Joint(("p", "r"), np.array([[0, 5], [1, 5], [1, 7]]), np.array([0.2, 0.3, 0.5]))
    axes = panel(stationary(tetr, _joint=joint).plot(), "Joint distribution")
    assert axes.get_xlabel() == "r (molecules)"
    assert axes.collections[0].get_array().tolist() == [[0.2, 0, 0], [0.3, 0, 0.5]]


@pytest.mark.parametrize("runs", [1, 3])
def test_a_time_course_shows_the_run_or_the_spread(runs):
    time, mean = np.arange(3.0), np.array([0.0, 4.0, 6.0])
    course = TimeCourse(
        _circuit=cw.parse(BIRTH_DEATH),
        method="ssa",
        time=time,
        mean={"X": mean},
        sd={"X": mean / 2 * (runs > 1)},
        runs=runs,
        _trajectories={"X": np.tile(mean, (runs, 1))},
    )
    axes = panel(course.plot(), "X")
    assert axes.lines[0].get_ydata().tolist() == mean.tolist()
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time (h)", "Molecules")
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in axes.collections]
    assert (tops, len(axes.lines)) == (([9.0], 4) if runs > 1 else ([], 1))
    assert "<img" in course._repr_html_()


def test_a_family_has_a_curve_and_an_optimum_for_each_value(tetr):
    sweep = cw.sweep(tetr, {"B": [2, 10], "A": [54, 10, 50]}, workers=1)
    axes = panel(sweep.plot(), "Noise in r")
    _, fano, *optima = (line.get_xydata() for line in axes.lines)
    assert fano[1:] == pytest.approx(np.array([[50, 0.5010558], [54, 0.4972944]]))
    assert [each[0, 1] for each in optima] == pytest.approx([0.7320508, 0.4633250])
    assert axes.get_xlabel() == "A (ng/mL)"
    assert {"B = 2", "B = 10", "optimum"} <= legend(axes)
    assert "<img" in sweep._repr_html_()


def test_a_long_name_never_costs_a_family_its_digits():
    name = "a_parameter_with_a_very_long_name"
    circuit = cw.parse(f"species X\nparam a = 1\nparam {name} = 1\n-> X @ a * {name}\nX -> @ X")
    sweep = cw.sweep(circuit, {"a": [1, 2, 3], name: [1234.56, 27.5]}, workers=1)
    assert legend(panel(sweep.plot(), "Mean of X")) == {"1234.56", "27.5"}


def test_a_heat_map_puts_each_value_in_its_cell(tetr):
    sweep = cw.sweep(tetr, {"B": "100:0.1:7:log", "A": "20:90:8"}, workers=1)
    axes = panel(sweep.plot(), "Noise in r")
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")
    mesh = axes.collections[0]
    (left, bottom), (right, top) = mesh.get_coordinates()[[4, 5], [3, 4]]
    assert left < 50 < right and bottom < 10 < top
    assert mesh.get_array()[4, 3] == pytest.approx(0.5010558)


def test_a_third_parameter_gives_slices_on_one_scale(tetr):
    figure = cw.sweep(tetr, {"n": [2, 4], "A": [10, 50, 90], "B": [2, 5, 10]}, workers=1).plot()
    assert panel(figure, "n = 2").get_ylim() == pytest.approx(panel(figure, "n = 4").get_ylim())


def test_a_curve_breaks_at_a_jump_and_marks_it():
    sweep = cw.sweep(cw.parse(SWITCH), {"a": "1:12:12"}, workers=1)
    axes = panel(sweep.plot(), "Mean of X")
    line, marks = axes.lines
    (gap,) = np.flatnonzero(np.isnan(line.get_ydata()))
    assert line.get_ydata()[gap - 1] < 15 < 40 < line.get_ydata()[gap + 1]
    assert marks.get_xdata().tolist() == [line.get_xdata()[gap + 1]]
    assert "state jumps" in legend(axes)


def test_failed_and_unstable_points_are_marked():
    sweep = cw.sweep(cw.load("cascade").set(speed=10), {"N": [1, 2.5, 40]}, workers=1)
    figure = sweep.plot()
    lines = panel(figure, "Noise in r").lines
    marks = {line.get_marker(): line.get_xdata().tolist() for line in lines}
    assert (marks["x"], marks["o"]) == ([2.5], [40])
    means = panel(figure, "Mean of r").lines[0].get_ydata()
    assert means == pytest.approx([20, np.nan, np.nan], nan_ok=True)


def test_doubtful_exact_values_are_hollow(tetr):
    sweep = cw.sweep(tetr, {"A": [40, 50]}, workers=1)
    exact = {"exact_fano": [0.52, 0.9], "exact_fano_error": [0.01, 0.2], "exact_converged": [1, 0]}
    axes = panel(replace(sweep, _table={**sweep._table, **exact}).plot(), "Noise in r")
    sure, doubtful = (bars.lines[0] for bars in axes.containers)
    assert (sure.get_ydata().tolist(), doubtful.get_ydata().tolist()) == ([0.52], [0.9])
    assert doubtful.get_markerfacecolor() == "white"
    assert "not converged" in legend(axes)


def test_a_sweep_with_no_result_says_why(tmp_path):
    runaway = cw.parse("species X\nparam a = 1\n-> X @ a")
    cw.sweep(runaway, {"a": [1, 2]}, workers=1).plot(tmp_path / "plot.svg")
    assert "No point has a result" in written(tmp_path / "plot.svg")


def test_an_optimisation_shows_its_start_and_its_best_point(tetr):
    result = cw.optimize(tetr, {"A": (10, 200)}, starts=2, workers=1)
    axes = panel(result.plot(), "Points on the way")
    assert curve(axes, "start").ravel() == pytest.approx([50, 0.5010558])
    assert curve(axes, "best").ravel() == pytest.approx([53.780, 0.4972815], rel=1e-4)
    assert "<img" in result._repr_html_()


def test_an_optimisation_names_a_bound_that_it_ended_on(tetr, tmp_path):
    result = cw.optimize(tetr, {"A": (10, 40), "B": (2, 10)}, starts=1, workers=1)
    result.plot(tmp_path / "plot.svg")
    assert "B = 10.00, on its bound" in written(tmp_path / "plot.svg")
