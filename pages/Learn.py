"""Lessons for a class, each on one screen."""

import streamlit as st

from pages.ui import layout, text, widgets
from pages.ui.state import jobs
from pages.ui.state.address import Choice
from pages.ui.views import answers
from sss_core.teaching.lessons.table import LESSONS

LESSON = Choice("lesson")

with layout.page("Learn", sidebar=False) as beside_title:
    names = list(LESSONS)
    with beside_title:
        name = widgets.select(
            LESSON,
            "Lesson",
            names,
            names[0],
            title=lambda name: LESSONS[name].title,
            label_visibility="collapsed",
            width=360,
        )
        for label, place in (("Back", names.index(name) - 1), ("Next", names.index(name) + 1)):
            is_there = 0 <= place < len(names)
            st.button(
                label, on_click=LESSON.set, args=(names[place] if is_there else name,), disabled=not is_there
            )
    lesson, values = LESSONS[name], {}
    text.plain(lesson.idea)
    for control, column in zip(lesson.controls, st.columns(len(lesson.controls), gap="large"), strict=True):
        with column:
            values[control.name] = widgets.select(
                Choice(f"{name}_{control.name}"),
                control.label,
                control.values,
                control.default,
                title="{:g}".format,
                widget=st.select_slider,
            )
    outcome = jobs.run(
        f"lesson:{name}:{values}", lambda workers: lesson.run(workers, **values), "Running the experiment"
    )
    text.answer(outcome.finding)
    answers.gallery(outcome.charts, name, abreast=3)
    with st.container(horizontal=True, vertical_alignment="center", key="exercise"):
        st.markdown(f"**Try it.** {lesson.question}", width="stretch")
        with st.popover("The answer", key=f"answer:{name}"):
            text.plain(lesson.answer)
        with st.popover("The formula", key=f"formula:{name}"):
            st.latex(lesson.formula)
            text.plain(lesson.symbols)
