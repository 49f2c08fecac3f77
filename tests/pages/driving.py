"""Work the dashboard's pages in this process, through Streamlit's AppTest. Nothing is drawn."""

import json
import re
import sys
from contextlib import contextmanager
from html import unescape
from pathlib import Path
from urllib.parse import parse_qs, urlencode

from streamlit.testing.v1 import AppTest

from tests.support import PROJECT

_PATIENCE_SECONDS = 90
_PROSE = {"title", "header", "subheader", "markdown", "caption", "info", "warning", "error", "code"}


def _script(page):
    return "app.py" if page in ("", "Home") else f"pages/{page}.py"


def _words(markup):
    return unescape(re.sub(r"<[^>]*>", "", markup))


def _words_of(node):
    if node.type == "html":
        return "" if node.value.startswith("<style>") else _words(node.value.replace("</t", " </t"))
    return node.value if node.type in _PROSE else getattr(node, "label", "")


def _match(wanted, names):
    """The name that is ``wanted``, or else the first that contains it."""
    found = [name for name in names if name == wanted] or [name for name in names if wanted in name]
    assert found, f"{wanted!r} is not among {list(names)}."
    return found[0]


class Session:
    """One visitor's session. Each step runs the page to its end, and fails if the page crashes.

    A widget or an option is named by its label, or a part of it. ``app`` is the AppTest, for anything else.
    """

    def __init__(self):
        self.app = AppTest.from_file(PROJECT / "app.py", default_timeout=_PATIENCE_SECONDS)
        self._holding = False

    @contextmanager
    def together(self):
        """Change several widgets that are on the page now, and pay for one run."""
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
        self.run()

    def run(self):
        if self._holding:
            return self
        main = sys.modules["__main__"]
        try:
            self.app.run()
        finally:
            # Streamlit leaves the page there, and each process that a later test spawns would run it.
            sys.modules["__main__"] = main
        assert not self.app.exception, [(one.message, *one.stack_trace) for one in self.app.exception]
        return self

    def open(self, address=""):
        """Follow a link such as ``Learn?lesson=…``. In a new session, that page is the first to run."""
        page, _, query = address.partition("?")
        self.app.query_params = parse_qs(query, keep_blank_values=True)
        self.app.switch_page(_script(page))
        return self.run()

    def go(self, page):
        return self.open(page)

    @property
    def query(self):
        """The choices in the address."""
        return urlencode(self.app.query_params, doseq=True)

    def widgets(self, kind, label):
        """Those of one of AppTest's kinds, such as ``number_input``, in the order of the page."""
        label = _match(label, [widget.label for widget in self.app.get(kind)])
        return [widget for widget in self.app.get(kind) if widget.label == label]

    def click(self, text):
        """Press a button, tick or untick a box, or pick a radio button such as the source of the data."""
        actions = {option: (radio, option) for radio in self.app.radio for option in radio.options}
        actions |= {box.label: (box, not box.value) for box in self.app.checkbox}
        actions |= {button.label: (button, True) for button in reversed(self.app.button)}
        assert text in actions, f"{text!r} is not among {list(actions)}."
        widget, value = actions[text]
        widget.set_value(value)
        return self.run()

    def open_code(self):
        """AppTest cannot click an expander."""
        self.app.session_state["code"] = True
        return self.run()

    def select(self, label, option):
        box = self.widgets("selectbox", label)[0]
        box.select(_match(option, box.options))
        return self.run()

    def add(self, label, option):
        """Add to the choices of a multiselect."""
        box = self.widgets("multiselect", label)[0]
        box.select(_match(option, box.options))
        return self.run()

    def type(self, label, value):
        self.widgets("number_input", label)[0].set_value(value)
        return self.run()

    def slide_to(self, label, value):
        slider = self.widgets("select_slider", label)[0]
        assert slider.format_func(value) in slider.options
        slider.set_value(value)
        return self.run()

    def upload(self, content, name="pilot.csv"):
        """``drop``, and then take the suggestion where the page asks for the target."""
        self.drop(content, name)
        is_asked = any(button.label == "Use the suggestion" for button in self.app.button)
        return self.click("Use the suggestion") if is_asked else self

    def drop(self, content, name="pilot.csv"):
        """A path, bytes, or a data frame as CSV. It takes the place of any earlier file."""
        if isinstance(content, Path):
            content, name = content.read_bytes(), content.name
        elif not isinstance(content, bytes):
            content = content.to_csv(index=False).encode()
        if not self.app.file_uploader:
            self.click("My own file")
        self.app.file_uploader[0].set_value((name, content, "application/octet-stream"))
        return self.run()

    @property
    def text(self):
        """All the words outside the sidebar and the charts, with those in closed expanders."""
        return "\n".join(filter(None, map(_words_of, self.app.main)))

    def expect(self, *texts):
        """Each is a string or a compiled pattern."""
        shown = self.text
        for text in texts:
            found = text in shown if isinstance(text, str) else text.search(shown)
            assert found, f"{text!r} is not on the page:\n{shown}"
        return self

    def _markup(self, kind):
        pattern = re.compile(rf'(?s)<div class="sss sss-{kind}".*?</div>')
        return [found for one in self.app.main.html for found in pattern.findall(one.value)]

    def messages(self, kind):
        """The texts of one of the kinds in pages/ui/text.py, such as ``error``, ``warning`` or ``quiet``."""
        return [_words(markup) for markup in self._markup(kind)]

    def answer(self, place=0):
        return self.messages("answer")[place]

    def m_star(self, method):
        text = " ".join(map(_words_of, self.app.get_by_key(f"verdict-{method}")))
        return int(re.search(r"m\* = ([\d,]+)", text)[1].replace(",", ""))

    def table(self, place=0):
        """Each row's other cells, by its first."""
        rows = self._markup("table")[place].partition("<tbody>")[2].split("</tr>")[:-1]
        cells = ([_words(cell) for cell in re.findall(r"(?s)<td>(.*?)</td>", row)] for row in rows)
        return {first: others for first, *others in cells}

    def chart(self, key):
        """The Plotly specification, which must hold a line or a point."""
        figure = json.loads(self.app.get_by_key(f"chart-{key}").proto.spec)
        assert any(value is not None for trace in figure["data"] for value in trace["y"])
        return figure

    def legend(self, key):
        return [unescape(trace["name"]) for trace in self.chart(key)["data"] if trace["showlegend"]]
