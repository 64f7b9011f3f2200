"""The colour, marker and line of each method, and the legend and notes that explain them."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from fsbench._utils.figure_style import PALETTE
from fsbench._utils.grouping import group_by
from fsbench._utils.text import printable
from fsbench.report.analysis.strategies import PLAIN
from fsbench.report.analysis.studies import Method, Study

Style = dict[str, Any]

GREY = "0.3"
# After the letters come stars, as (points, 1, angle), and asterisks, as (points, 2, angle).
_MARKERS = [*"os^DvPX*<>pd", (4, 1, 0), (6, 1, 0), (3, 1, 0), (3, 1, 180), "h", "+", "x", "1", "2", (6, 2, 0)]
_SIZES = {"D": 4.2, "s": 4.5, "o": 4.8, "*": 8}  # so that all look equally large
_DASHES = ["-", "--", ":", "-."]
_FILLS = ["full", "none", "left", "bottom", "right", "top"]
MOST_NAMED = 12  # methods of one strategy in a panel
UNCROWDED = 8  # methods of several strategies; a legend of more explains colours and markers apart


class Legend:
    """Colour stands for the model, and the marker for the strategy.

    With one strategy, each method has a marker of its own. Variants differ in their line and filling.
    """

    def __init__(self, colours: dict[str, str], studies: Iterable[Study]) -> None:
        self.colours = colours
        self.notes: list[str] = []
        cells = sorted((cell for study in studies for cell in study.cells), key=lambda c: c.method_order)
        uses = Counter(cell.method for cell in cells)
        self._order = {method: i for i, method in enumerate(uses)}
        self._strategies = sorted({method.strategy for method in uses}, key=lambda s: (s != PLAIN, s))
        # A model's most used variant comes first, and so gets the plain line and the model's own marker.
        by_model = group_by((method for method, _ in uses.most_common()), lambda method: method.model)
        self._variants = {model: [*dict.fromkeys(m.variant for m in own)] for model, own in by_model.items()}
        self._markers: dict[tuple[str, str], int] = {}
        for model in sorted(by_model):
            self._own_marker(model, self._variants[model][0])
        self._methods: dict[Method, tuple[str, Style]] = {}
        self._marked_strategies: set[str] = set()
        self._others: dict[str, Style] = {}

    def method(self, study: Study, method: Method, joined: bool = True, titled: bool = False) -> Style:
        """`joined`: a line joins its markers. `titled`: the title of its panel names its strategy."""
        variant = self._variant_number(method)
        colour, dashes = self.colours[method.model], variant
        if len(self._strategies) == 1:
            style = marker(self._own_marker(method.model, method.variant))
            if len(self._variants) == 1 and not self._has_few_variants(method.model):
                colour, dashes = PALETTE[variant % len(PALETTE)], 0  # a lone model needs no colour of its own
        else:
            number = self._own_marker(method.model, self._variants[method.model][0])
            if not titled:
                number = self._strategies.index(method.strategy)
                dashes += number
                self._marked_strategies.add(method.strategy)
            style = marker(number) | {"fillstyle": _FILLS[variant % len(_FILLS)]}
        style["color"] = colour
        style["linestyle"] = _DASHES[dashes % len(_DASHES)] if joined else ""
        self._methods[method] = study.name(method), style
        return style

    def other(self, name: str, **style: Any) -> Style:
        return self._others.setdefault(name, style)

    def entries(self) -> list[tuple[str, Style]]:
        methods = sorted(self._methods, key=self._order.__getitem__)
        if len(self._strategies) == 1 or (self._marked_strategies and len(methods) <= UNCROWDED):
            return [*(self._methods[method] for method in methods), *self._others.items()]
        models: dict[str, Style] = {}
        for method in methods:
            name, style = f"{method.model} {method.variant}".strip(), self._methods[method][1]
            if not self._has_few_variants(method.model):
                name = method.model
                if self._variant_number(method) > 0:
                    self.notes.append("Further variants of a method differ in their line and filling.")
            if self._marked_strategies:
                style = style | marker(0) | {"markersize": 7, "linestyle": ""}
            models.setdefault(printable(name), style)
        strategies = [
            (printable(strategy), marker(number) | {"color": GREY, "linestyle": ""})
            for number, strategy in enumerate(self._strategies)
            if strategy in self._marked_strategies
        ]
        return [*models.items(), *strategies, *self._others.items()]

    def _has_few_variants(self, model: str) -> bool:
        return len(self._variants[model]) <= len(_DASHES)

    def _variant_number(self, method: Method) -> int:
        if self._has_few_variants(method.model):
            return self._variants[method.model].index(method.variant)
        drawn = [other for other in self._methods if other[:2] == method[:2]]
        return [*drawn, method].index(method)

    def _own_marker(self, model: str, variant: str) -> int:
        """It follows the colour where it can, so that a model looks the same in every figure."""
        if (model, variant) not in self._markers:
            first, taken = PALETTE.index(self.colours[model]), set(self._markers.values())
            numbers = (number % len(_MARKERS) for number in range(first, first + len(_MARKERS)))
            self._markers[model, variant] = next((n for n in numbers if n not in taken), first)
        return self._markers[model, variant]


def marker(number: int) -> Style:
    shape = _MARKERS[number % len(_MARKERS)]
    size = _SIZES.get(shape, 5.6) if isinstance(shape, str) else 7
    return {"marker": shape, "markersize": size, "markeredgewidth": 0.7}
