"""A slider that is the browser's own. Bokeh's has no name that a screen reader could give."""

from typing import Any, ClassVar

import param
from panel.reactive import ReactiveHTML


class Slider(ReactiveHTML):
    """It tells of a change only when it is let go, so that a drag queues no runs."""

    title = param.String()
    labels = param.List()
    step = param.Integer()

    _template = """
        <label id="box" style="display: block">
          <span id="heading"></span>: <strong id="chosen"></strong>
          <input id="range" type="range" style="width: 100%; height: 24px; margin: 0"
            oninput="${script('show')}" onchange="${script('choose')}"></input>
        </label>
    """
    _scripts: ClassVar[dict[str, Any]] = {
        "render": """
            heading.textContent = data.title
            range.setAttribute("aria-label", data.title)
            range.max = data.labels.length - 1
            self.step()
        """,
        "step": "range.value = data.step; self.show()",
        "show": """
            chosen.textContent = data.labels[range.value]
            range.setAttribute("aria-valuetext", chosen.textContent)
        """,
        "choose": "data.step = Number(range.value)",
    }
