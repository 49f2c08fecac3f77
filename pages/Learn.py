"""The Learn page, which shows lessons for a class, each an experiment that fits on one screen."""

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
        for label, index in (("Back", names.index(name) - 1), ("Next", names.index(name) + 1)):
            exists = 0 <= index < len(names)
            st.button(
                label, on_click=LESSON.set, args=(names[index] if exists else name,), disabled=not exists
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
    lesson_result = jobs.run(
        f"lesson:{name}:{values}", lambda workers: lesson.run(workers, **values), "Running the experiment"
    )
    text.answer(lesson_result.finding)
    answers.gallery(lesson_result.charts, name, abreast=3)
    with st.container(horizontal=True, vertical_alignment="center", key="exercise"):
        st.markdown(f"**Try it.** {lesson.question}", width="stretch")
        with st.popover("The answer", key=f"answer:{name}"):
            text.plain(lesson.answer)
        with st.popover("The formula", key=f"formula:{name}"):
            st.latex(lesson.formula)
            text.plain(lesson.symbols)
