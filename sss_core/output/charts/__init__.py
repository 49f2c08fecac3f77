"""Charts are described once, in ``spec``, and drawn by Plotly on screen and by Matplotlib in files."""
