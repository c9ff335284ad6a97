"""Reports as text, Markdown, LaTeX and HTML."""

import html.parser
import json
import os
import re
import shutil
import subprocess

import pytest
from support import EXAMPLES, case, example

import compartmental as cm
from compartmental.report.notation import Notation

NASTY = '<script>alert(1)</script> 100% a_b & \\input{/etc/hostname} $x$ "q" \'s\n[red]`c` ^~ \x1b[31m |'


def compile_latex(source, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    (folder / "report.tex").write_text(source, "utf-8")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "report.tex"], cwd=folder, capture_output=True
    )
    log = done.stdout.decode("latin-1")
    assert done.returncode == 0, log[-1500:]
    assert all(float(width) < 20 for width in re.findall(r"Overfull \\hbox \(([\d.]+)pt", log)), (
        "a line runs off the page"
    )
    return log


def nasty_model():
    text = '"' + NASTY.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'
    label = '"<b>$\\\\x{%&\\"`_"'
    return cm.loads(f"""model M {text}
        index g = {label}, 中
        compartment S[g] = 99 {text}, _I_[g] = 1
        parameter b__é = 0.5 {text}
        S[a] -> _I_[a] : b__é*sum(_I_)/200 per capita for a in g
        _I_[a] -> S[a] : 0.1 per capita for a in g""")


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = set(), set(), ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links |= {value for name, value in attributes if name in ("src", "href", "xlink:href")}

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("name", EXAMPLES)
def test_bundled_models_fit_a_terminal_and_compile_as_latex(name, tmp_path):
    result = cm.analyze(example(name))
    assert max(map(len, cm.render(result).splitlines())) <= 80
    compile_latex(cm.render(result, "tex"), tmp_path)


def test_long_formulas_are_broken(tmp_path):
    compile_latex(cm.render(cm.analyze(case("twelve_stages")), "tex"), tmp_path)
    compile_latex(cm.render(cm.analyze_stochastic(example("seir")), "tex"), tmp_path)


def test_user_text_stays_text(tmp_path):
    model = nasty_model()
    result = cm.analyze(model)
    page = Page(cm.render(result, "html"))
    assert "script" not in page.tags and "<script>alert(1)</script> 100% a_b & \\input{/etc/hostname} $x$" in page.text
    assert all(link.startswith(("#", "data:")) for link in page.links) and {"math", "svg", "details"} <= page.tags
    assert "\x1b" not in cm.render(result)
    markdown = cm.render(result, "md")
    assert (
        "&lt;script&gt;" in markdown
        and "<script" not in markdown
        and "<b>" not in re.sub(r"(?s)\$`.*?`\$|```math.*?```", "", markdown)
    )
    assert "<script" not in cm.diagram(model).svg() + cm.diagram(model).mermaid()
    cm.plot({NASTY: cm.simulate(model, 1)}, tmp_path / "plot.svg", show=[model.state_names[0]])
    assert "$x$" in Page((tmp_path / "plot.svg").read_text("utf-8")).text
    assert "(/etc/hostname" not in compile_latex(cm.render(result, "tex"), tmp_path)


@pytest.mark.parametrize(
    ("name", "base", "subscripts"),
    [
        ("beta_1", "β", "1"),
        ("beta1", "β", "1"),
        ("β1", "β", "1"),
        ("S[child]", "S", "child"),
        ("mu_h", "μ", "h"),
        ("Lambda", "Λ", ""),
        ("Tmax", "T", "max"),
        ("pill", "pill", ""),
        ("Sm", "S", "m"),
    ],
)
def test_names_are_typeset_as_a_mathematician_would(name, base, subscripts):
    assert Notation([name.partition("[")[0]])(name) == (base, tuple(subscripts.split()), False)


def test_two_names_never_look_alike():
    notation = Notation(["beta1", "beta_1"])
    assert notation("beta1") != notation("beta_1")


@pytest.mark.parametrize("name", ["sirs_vaccination", "age_structured"])
def test_the_page_in_a_browser_at_the_width_of_a_phone(name, tmp_path):
    browser = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not installed")
    (tmp_path / "report.html").write_text(cm.render(cm.analyze(example(name)), "html"), "utf-8")
    # A window cannot be as narrow as a phone, so the report goes in a frame.
    (
        tmp_path / "phone.html"
    ).write_text("""<iframe src="report.html" style="width: 400px; height: 800px; border: 0" onload="
        const page = this.contentDocument, box = element => element.getBoundingClientRect();
        page.querySelectorAll('details').forEach(part => part.open = true);
        const stacked = [...page.querySelectorAll('mfrac')].map(f => box(f.children[0]).top < box(f.children[1]).top);
        document.body.textContent = JSON.stringify({width: page.documentElement.scrollWidth, stacked, figures: page.querySelectorAll('figure > svg').length});
    "></iframe>""")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run "
        "--disable-background-networking --disable-component-update --disable-sync"
    )
    flags += " --allow-file-access-from-files --enable-logging=stderr --dump-dom" + " --no-sandbox" * (
        hasattr(os, "geteuid") and os.geteuid() == 0
    )
    done = subprocess.run(
        [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "phone.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    found = json.loads(re.search(r"\{.*\}", done.stdout)[0])
    assert found["width"] <= 400 and found["stacked"] and all(found["stacked"]) and found["figures"] >= 3
    assert "CONSOLE" not in done.stderr


def test_notebooks_and_pandas():
    model = example("seir")
    assert all("<math" in own._repr_html_() for own in (model, cm.analyze(model)))
    assert cm.analyze(model).to_pandas().loc[("endemic", True), "S"] == pytest.approx(264)
    assert list(cm.simulate(model, 1).to_pandas()) == ["S", "E", "I", "R"]
