"""Lessons for a class. The lesson and its controls are in the address, so a link shares them."""

import streamlit as st

from pages.ui import answers, jobs, layout, text
from sss_core.teaching.lessons.table import LESSONS

with layout.page("Learn", sidebar=False):
    titles = {lesson.title: lesson for lesson in LESSONS.values()}
    lesson = titles[st.selectbox("Lesson", list(titles), key="lesson", bind="query-params")]
    st.markdown(lesson.idea)
    values = {}
    for control, column in zip(lesson.controls, st.columns(len(lesson.controls), gap="large"), strict=True):
        values[control.name] = column.select_slider(
            control.label,
            control.values,
            control.default,
            "{:g}".format,
            key=f"{lesson.name}_{control.name}",
            bind="query-params",
        )
    outcome = jobs.run(
        f"lesson:{lesson.name}:{values}",
        lambda workers: lesson.run(workers, **values),
        "Running the experiment",
    )
    text.answer(outcome.finding)
    answers.gallery(outcome.charts, lesson.name)
    st.markdown(f"**Try it.** {lesson.question}")
    with st.expander("The answer", key=f"answer:{lesson.name}"):
        text.plain(lesson.answer)
    with st.expander("The formula", key=f"formula:{lesson.name}"):
        st.latex(lesson.formula)
        text.plain(lesson.symbols)
    st.caption("This page's address holds your settings: copy it to share this lesson as it is now.")
