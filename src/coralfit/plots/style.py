"""Colours and axes that every plot shares."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogFormatterMathtext, LogLocator, NullFormatter

# The palette of Okabe and Ito, which is safe for colour-blind readers, from cool to hot.
_SCENARIO_COLOURS = ("#0072B2", "#009E73", "#E69F00", "#D55E00", "#CC79A7", "#56B4E9")
_DASHES = ("-", "--", ":")
MODEL, HEAT, DATA, TWIN = "#0072B2", "#D55E00", "#222222", "#555555"
PER_CENT = FuncFormatter(lambda share, _: f"{100 * share:g}%".replace("-", "−"))


def scenario_colour(place: int) -> str:
    return _SCENARIO_COLOURS[place % len(_SCENARIO_COLOURS)]


def line_style(place: int) -> tuple[str, str]:
    """Return a colour, and dashes that tell it from earlier lines of that colour."""
    return scenario_colour(place), _DASHES[place // len(_SCENARIO_COLOURS) % len(_DASHES)]


def add_legend(ax: Axes) -> None:
    ax.legend(fontsize="small", framealpha=0.8, edgecolor="none")


def drop_legend(ax: Axes) -> None:
    if legend := ax.get_legend():
        legend.remove()


def literal(text: str) -> str:
    """Return text that Matplotlib will not take for a formula."""
    return text.replace("$", r"\$")


def legend_text(name: object) -> str:
    return literal(str(name)).lstrip("_")  # or the legend would leave it out


def finish(ax: Axes, title: str, x_label: str, y_label: str) -> Axes:
    ax.set(xlabel=literal(x_label), ylabel=literal(y_label))
    ax.set_title(literal(title), loc="left", fontsize="medium", fontweight="bold")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1,) if high / low > 200 else (1, 2, 5)))
            plain = FuncFormatter(lambda value, _: f"{value:,g}")
            axis.set_major_formatter(
                plain if low > 1e-4 or high / low < 1e4 else LogFormatterMathtext()
            )
            axis.set_minor_formatter(NullFormatter())
    return ax
