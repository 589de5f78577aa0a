"""Sliders for a notebook, which redraw a model's curves and its R0."""

from __future__ import annotations

import html
import io
import math
import numbers
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

import compartments as cm
from compartments.analysis.r0.choices import Choice
from compartments.model.errors import import_extra, listing, shorten, unknown
from compartments.model.expressions.names import GREEK, spell
from compartments.model.model import Model, as_model
from compartments.viz.plots.horizon import usual_end
from compartments.viz.plots.runs import figure_size, plot_run

Range = tuple[float, float]

MOST_SLIDERS = 24
_STEPS = 200
_LETTERS = {name: letter for letter, name in GREEK.items()}
_SHARES = ("share", "proportion", "probability", "fraction", "chance", "efficacy")


def sliders(
    model: Model,
    parameters: str | Iterable[str] | Mapping[str, Range | None] | None = None,
    *,
    show: str | Iterable[str] | None = None,
    times: ArrayLike | None = None,
    at: Choice = None,
    time: float | None = None,
) -> Sliders:
    """A slider for each parameter (default: all), beside the curves and R0.

    ``parameters`` are names, or a mapping from names to (least, greatest). A compartment's name
    stands for its initial size. ``show`` and ``times`` go to ``plot_run``; ``at`` and ``time``
    go to ``next_generation``.
    """
    model = as_model(model)
    if parameters is None:
        parameters = [name for name in model.parameters if name in model.constants]
    if not isinstance(parameters, Mapping):
        parameters = dict.fromkeys([parameters] if isinstance(parameters, str) else parameters)
    if not 0 < len(parameters) <= MOST_SLIDERS:
        raise cm.ModelError(
            f"That would make {len(parameters)} sliders. Name 1 to {MOST_SLIDERS} parameters."
        )
    spelt = {spell(str(name)): given for name, given in parameters.items()}
    ranges = {name: _range(model, name, given) for name, given in spelt.items()}
    names = show if show is None or isinstance(show, str) else list(show)
    return Sliders(model, ranges, names, usual_end(model) if times is None else times, at, time)


def _value(model: Model, name: str) -> float:
    if name in model.compartments:
        return model.initial[name]
    if name not in model.parameters:
        raise unknown("parameter or compartment", name, [*model.parameters, *model.compartments])
    if name not in model.constants:
        raise cm.ModelError(
            f"{name} follows a schedule, so it has no one value to slide. Write the schedule in "
            'parameters, as in Seasonal("beta_0", ...), and name those.'
        )
    return model.constants[name]


def _range(model: Model, name: str, given: Any) -> Range:
    value = _value(model, name)
    if given is None:
        about = model.parameters[name].description.lower() if name in model.parameters else ""
        if 0 <= value <= 1 and about.startswith(_SHARES):
            return 0.0, 1.0
        if value == 0 and cm.parse(name) in model.meaning.lags:
            return 0.0, usual_end(model) / 20
        return min(0.0, 3 * value), max(0.0, 3 * value) if value else 1.0
    ends = list(given) if isinstance(given, Iterable) else []
    finite = all(isinstance(x, numbers.Real) and math.isfinite(x) for x in ends)
    if len(ends) != 2 or not finite or ends[0] >= ends[1]:
        raise cm.ModelError(
            f"The range of {name} is {shorten(repr(given))}. Give two numbers: (least, greatest)."
        )
    return float(ends[0]), float(ends[1])


def _label(model: Model, name: str) -> str:
    stem, mark, rest = name.partition("_")
    return _LETTERS.get(stem, stem) + mark + rest + "(0)" * (name in model.compartments)


class Sliders:
    """Shown by ending a cell with it. ``model`` and ``r0`` follow the sliders.

    ``controls`` are the ipywidgets sliders by name, and ``widget`` is the whole panel.
    """

    def __init__(
        self,
        model: Model,
        ranges: Mapping[str, Range],
        show: str | list[str] | None,
        times: ArrayLike,
        at: Choice,
        time: float | None,
    ) -> None:
        widgets = import_extra("ipywidgets", "widgets")
        self._start, self._show, self._times, self._at, self._time = model, show, times, at, time
        self.r0: float | None = None
        self.controls: dict[str, Any] = {}
        for name, (least, greatest) in ranges.items():
            part = model.parameters.get(name) or model.compartments[name]
            self.controls[name] = widgets.FloatSlider(
                value=min(max(_value(model, name), least), greatest),
                min=least,
                max=greatest,
                step=10.0 ** math.floor(math.log10((greatest - least) / _STEPS)),
                description=_label(model, name),
                tooltip=listing(filter(None, (part.description, part.units))),
                readout_format=".3g",
                continuous_update=False,
            )
        self._caption = widgets.HTML()
        self._picture = widgets.Image(format="png", layout={"width": "36em", "max_width": "100%"})
        panel = widgets.VBox([*self.controls.values(), self._caption], layout={"width": "24em"})
        layout = {"flex_flow": "row wrap", "align_items": "flex-start"}
        self.widget = widgets.Box([panel, self._picture], layout=layout)
        self._redraw(strict=True)
        for control in self.controls.values():
            control.observe(lambda _: self._redraw(strict=False), "value")

    @property
    def model(self) -> Model:
        """The model with the sliders' values."""
        start = self._start
        values = {k: x.value for k, x in self.controls.items() if x.value != _value(start, k)}
        sizes = {name: values.pop(name) for name in start.compartments if name in values}
        return start.with_parameters(values).with_initial(sizes)

    def _redraw(self, strict: bool) -> None:
        """What fails is said in its place, so that no old picture stands beside new values."""
        self.r0, headline, remarks = None, "", list[str]()
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", cm.CompartmentsWarning)
            try:
                if self._start.infected:
                    self.r0 = cm.next_generation(self.model, at=self._at, time=self._time).r0
                    headline = f"<big><i>R</i><sub>0</sub> = {self.r0:.4g}</big>"
            except (cm.AnalysisError, cm.ModelError) as error:
                if strict and isinstance(error, cm.ModelError):
                    raise
                remarks.append(f"No R0: {error}")
            try:
                self._picture.value, self._picture.layout.visibility = self._curves(), "visible"
            except (cm.SimulationError, cm.ModelError) as error:
                if strict and isinstance(error, cm.ModelError):
                    raise
                self._picture.layout.visibility = "hidden"
                remarks.append(f"No curves: {error}")
        remarks += [str(x.message) for x in doubts if x.category is cm.CompartmentsWarning]
        notes = (f'<p style="line-height:1.3">{html.escape(x)}</p>' for x in dict.fromkeys(remarks))
        self._caption.value = headline + "".join(notes)

    def _curves(self) -> bytes:
        from matplotlib.figure import Figure

        figure, buffer = Figure(layout="constrained"), io.BytesIO()
        plot_run(self.model, self._show, times=self._times, panels=True, ax=figure.add_subplot())
        figure.set_size_inches(figure_size(len(figure.axes)))
        figure.savefig(buffer, format="png", dpi=144)
        return buffer.getvalue()

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return {**self.widget._repr_mimebundle_(**options), "text/plain": repr(self)}

    def __repr__(self) -> str:
        return f"Sliders for {listing(self.controls)}. A running notebook shows them."
